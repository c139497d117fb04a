-- How often each of a market deal's triggers comes on, and its call; and the mean month in which it first does.
SELECT "trigger", count(first_on) / count(*) AS chance, avg(first_on) AS first_on
FROM trigger_outcomes
WHERE deal = $deal AND as_of = $as_of
GROUP BY "trigger"
UNION ALL
SELECT '(call)', avg(called::DOUBLE), avg(t) FILTER (called)
FROM deal_outcomes
WHERE deal = $deal AND as_of = $as_of
HAVING count(*) > 0
ORDER BY 1 DESC;
