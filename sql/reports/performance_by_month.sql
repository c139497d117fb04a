-- The mean number of exposures in each state.
SELECT t, month, states.* EXCLUDE (t)
FROM (
    SELECT t, avg(COLUMNS('performing')) FROM performance WHERE deal = $deal AND as_of = $as_of GROUP BY t
) AS states
JOIN calendar USING (t)
WHERE deal = $deal AND as_of = $as_of
ORDER BY t;
