CREATE VIEW hedging_summary AS
SELECT
    deal, as_of, position,
    nullif(quantile_disc(coalesce(hedging_time, maturity + 1), 0.5), any_value(maturity) + 1) AS median_time,
    avg((hedging_time IS NOT NULL)::DOUBLE) AS ever,
    avg(coalesce(hedging_time <= t, false)::DOUBLE) AS already
FROM hedging JOIN deals USING (deal, as_of)
GROUP BY deal, as_of, position;

COMMENT ON VIEW hedging_summary IS 'Each position''s hedging time, over the scenarios';
COMMENT ON COLUMN hedging_summary.position IS 'p: the cost or note position';
COMMENT ON COLUMN hedging_summary.median_time IS 'The median hedging time, in months since closing; null if in most scenarios it never comes';
COMMENT ON COLUMN hedging_summary.ever IS 'The share of scenarios in which the position becomes safe';
COMMENT ON COLUMN hedging_summary.already IS 'The share of scenarios in which it is safe by as_of';
