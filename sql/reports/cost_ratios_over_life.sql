-- What each cost position takes of all the inbound cash flows: the mean, and quantiles of the scenarios.
SELECT position, avg(cash) AS expected_cash, avg(cost_ratio) AS cost_ratio,
    quantile_disc(cost_ratio, 0.05) AS low_cost_ratio, quantile_disc(cost_ratio, 0.95) AS high_cost_ratio
FROM outcomes JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of AND NOT is_note
GROUP BY position, rank
ORDER BY rank;
