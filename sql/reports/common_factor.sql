-- Where the reports so far put each portfolio's common factor; no rows if nothing is learned.
SELECT portfolio, mean AS factor_mean, p05 AS factor_p05, p95 AS factor_p95, percentile AS factor_percentile
FROM common_factor
WHERE deal = $deal AND as_of = $as_of AND learned
ORDER BY portfolio;
