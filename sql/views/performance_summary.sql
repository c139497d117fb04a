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
COMMENT ON COLUMN performance_summary.mean IS 'The mean number of exposures in that state';
COMMENT ON COLUMN performance_summary.median IS 'The median number of exposures in that state';
COMMENT ON COLUMN performance_summary.p05 IS 'The 5% quantile of that number';
COMMENT ON COLUMN performance_summary.p95 IS 'The 95% quantile of that number';
