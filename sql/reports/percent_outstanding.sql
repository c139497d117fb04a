-- A waterfall's notes as a prospectus prints them: the share outstanding at each speed, yearly for a long deal.
-- $ends = maturity: maturity, or call
SELECT note, date AS day, speed, outstanding
FROM decrements
WHERE deal = $deal AND as_of = $as_of AND ends = $ends
QUALIFY (max(t) OVER () <= 96 OR t % 12 = 0)
    AND t <= coalesce(max(t) FILTER (outstanding > 0) OVER (PARTITION BY note), 0) + CASE WHEN max(t) OVER () <= 96 THEN min(t) FILTER (t > 0) OVER () ELSE 12 END
ORDER BY priority, t, number;
