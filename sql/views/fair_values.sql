CREATE VIEW fair_values AS
SELECT
    deal, as_of, scenario, t, position,
    pow(1 + inflation / 12, t) * sum(coalesce(net + greatest(residual, 0), 0) / pow(1 + inflation / 12, t))
        OVER (PARTITION BY deal, as_of, scenario, position ORDER BY t DESC) AS fair_value
FROM (SELECT deal, as_of, scenario, position FROM outcomes)
JOIN (SELECT deal, as_of, t FROM base) USING (deal, as_of)
JOIN (SELECT deal, as_of, inflation FROM deals WHERE discount IS NULL) USING (deal, as_of)
LEFT JOIN net_positions USING (deal, as_of, scenario, position, t)
UNION ALL
-- Each scenario's own discount factors are not stored, so a later month's value cannot be worked out here.
SELECT deal, as_of, scenario, 0, position, fair_value
FROM outcomes JOIN (SELECT deal, as_of FROM deals WHERE discount IS NOT NULL) USING (deal, as_of);

COMMENT ON VIEW fair_values IS 'Step 9: the distribution of fair value in every month, or only at closing under a discount';
COMMENT ON COLUMN fair_values.scenario IS 's: the scenario, from 1';
COMMENT ON COLUMN fair_values.t IS 't: months since closing';
COMMENT ON COLUMN fair_values.position IS 'p: the cost or note position';
COMMENT ON COLUMN fair_values.fair_value IS 'FVY(s): cash from t on, in money of month t';
