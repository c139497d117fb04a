-- Each note's loss by importance sampling, beside the run's own estimate.
SELECT
    position, tail.expected_loss, tail.expected_loss_se, tail.expected_loss / nullif(coalesce(size, gross), 0) AS loss_share,
    tail.loss_probability, loss_probability_se, notes.expected_loss AS run_loss, notes.expected_loss_se AS run_loss_se
FROM tail_losses AS tail JOIN notes USING (deal, as_of, position) JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY rank;
