-- Each legal test in the month as_of, or the last in which a note is outstanding, and the months in which it fails.
SELECT
    name, article, measure, figure, bound, threshold, verdict,
    count(*) FILTER (verdict = 'fail') OVER (PARTITION BY name) AS months_failed
FROM compliance JOIN (SELECT deal, as_of, t AS now FROM deals) USING (deal, as_of)
WHERE deal = $deal AND as_of = $as_of
QUALIFY t = least(now, max(t) OVER ())
ORDER BY name;
