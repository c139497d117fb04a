-- The objectives, constraints and usual figures, before and after optimizing, on the search's scenarios and fresh ones.
SELECT
    role, name AS goal, measure, before, after, fresh_before, fresh_after, binds, failure, fresh_failure,
    role = 'figure' AND (measure = 'cost_of_funding' OR ends_with(measure, '.loss_share'))
        AND bool_or(measure = 'debt.cost_of_funding') OVER () AS superseded  -- by another of the rows
FROM optimization
WHERE deal = $deal AND as_of = $as_of
ORDER BY number;
