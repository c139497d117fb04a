-- A market deal's notes: their terms at issue, and their life and loss over the scenarios.
SELECT
    note, balance, coupon, enhancement, weighted_avg(life, principal) AS life,
    avg(loss) AS expected_loss, avg(loss) / nullif(balance, 0) AS loss_share,
    stddev_samp(loss) / sqrt(count(*)) / nullif(balance, 0) AS loss_share_se,
    avg((loss > 0.005)::DOUBLE) AS loss_probability
FROM note_terms
JOIN note_outcomes USING (deal, as_of, note)
WHERE deal = $deal AND as_of = $as_of
GROUP BY note, priority, balance, coupon, enhancement
ORDER BY priority;
