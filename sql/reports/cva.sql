-- The CVA of each component of a design that notes hold, and the dates on which it breaches subordination.
WITH held AS (
    SELECT component, min(priority) AS priority, arg_max(position, share) AS position
    FROM slices JOIN (SELECT deal, as_of, position FROM notes) USING (deal, as_of, position)
    WHERE deal = $deal AND as_of = $as_of AND t = 0 AND tranche IS NOT NULL
    GROUP BY component
),
lines AS (
    SELECT component, position, priority, t, month, cva, arrears_ratio, gross
    FROM component_features JOIN held USING (component) JOIN calendar USING (deal, as_of, t)
    WHERE deal = $deal AND as_of = $as_of
    QUALIFY max(gross) OVER (PARTITION BY component) > 0.005
)
SELECT
    component, position, t, month, cva, arrears_ratio,
    coalesce(least(gross, coalesce(lead(gross) OVER below, 0)) > 0.005 AND arrears_ratio > lead(arrears_ratio) OVER below + 1e-9, false) AS breach
FROM lines
WINDOW below AS (PARTITION BY t ORDER BY priority)
ORDER BY priority, t;
