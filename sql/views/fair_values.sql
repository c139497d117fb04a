CREATE VIEW fair_values AS
SELECT
    deal, as_of, scenario, t, position,
    pow(1 + inflation / 12, t) * sum(coalesce(net + greatest(residual, 0), 0) / pow(1 + inflation / 12, t))
        OVER (PARTITION BY deal, as_of, scenario, position ORDER BY t DESC) AS fair_value
FROM (SELECT deal, as_of, scenario, position FROM outcomes)
JOIN (SELECT deal, as_of, t FROM base) USING (deal, as_of)
JOIN (SELECT deal, as_of, inflation FROM deals) USING (deal, as_of)
LEFT JOIN net_positions USING (deal, as_of, scenario, position, t);

COMMENT ON VIEW fair_values IS 'Step 9: the distribution of fair value in every month; outcomes has month 0 ready';
COMMENT ON COLUMN fair_values.scenario IS 's: the scenario, from 1';
COMMENT ON COLUMN fair_values.t IS 't: months since closing';
COMMENT ON COLUMN fair_values.position IS 'p: the cost or note position';
COMMENT ON COLUMN fair_values.fair_value IS 'FVY(s): cash from t on, in money of month t';
