CREATE VIEW cost_ratios AS
SELECT deal, as_of, scenario, t, position, net / inbound AS cost_ratio
FROM net_positions
JOIN base USING (deal, as_of, t)
ANTI JOIN notes USING (deal, as_of, position)
WHERE inbound > 0;

COMMENT ON VIEW cost_ratios IS 'Step 9: the distribution of cost ratios, on payment dates with inbound cash';
COMMENT ON COLUMN cost_ratios.scenario IS 's: the scenario, from 1';
COMMENT ON COLUMN cost_ratios.t IS 't: months since closing';
COMMENT ON COLUMN cost_ratios.position IS 'x: the cost position';
COMMENT ON COLUMN cost_ratios.cost_ratio IS 'NC / ICF: what the cost is paid, as a share of the scheduled cash of the month';
