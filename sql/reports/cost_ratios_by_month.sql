-- What each cost position takes of the inbound cash flows, on average, in each month in which it is due something.
SELECT position, t, month, cost_ratio
FROM features JOIN calendar USING (deal, as_of, t) JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of AND cost_ratio IS NOT NULL AND (gross > 0 OR expected_net > 0)
ORDER BY rank, t;
