-- How each step came to its payment on the latest date.
SELECT priority, component, formula, readings, due, paid AS step_paid
FROM step_workings
WHERE deal = $deal AND as_of = $as_of
QUALIFY t = max(t) OVER ()
ORDER BY priority;
