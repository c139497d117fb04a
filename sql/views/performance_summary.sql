CREATE VIEW performance_summary AS
SELECT
    deal, as_of, t, state,
    avg(exposures) AS mean,
    median(exposures) AS median,
    quantile_disc(exposures, 0.05) AS p05,
    quantile_disc(exposures, 0.95) AS p95
FROM performance
UNPIVOT (exposures FOR state IN (full_performing, performing, non_performing, super_performing))
GROUP BY deal, as_of, t, state;

COMMENT ON VIEW performance_summary IS 'Step 9: exposures by state, over the scenarios';
COMMENT ON COLUMN performance_summary.t IS 't: months since closing';
COMMENT ON COLUMN performance_summary.state IS 'A column of performance, by the sign of EP';
COMMENT ON COLUMN performance_summary.mean IS 'The mean count';
COMMENT ON COLUMN performance_summary.median IS 'The median count';
COMMENT ON COLUMN performance_summary.p05 IS 'Its 5% quantile';
COMMENT ON COLUMN performance_summary.p95 IS 'Its 95% quantile';
