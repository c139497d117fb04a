-- Each note's loss by importance sampling, beside the run's own estimate.
SELECT
    position, tail.expected_loss, tail.expected_loss_se, CASE WHEN size > 0 THEN least(tail.expected_loss / size, 1) END AS loss_share,
    tail.loss_probability, loss_probability_se, notes.expected_loss AS run_loss, notes.expected_loss_se AS run_loss_se, tail.loss_rate
FROM tail_losses AS tail JOIN store.every_note AS notes USING (deal, as_of, position) JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY seniority.rank;
