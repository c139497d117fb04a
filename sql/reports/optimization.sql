-- The objectives, constraints and usual figures, before and after optimizing, on the search's scenarios and fresh ones.
SELECT role, name AS goal, measure, before, after, fresh_before, fresh_after, binds, failure, fresh_failure
FROM optimization
WHERE deal = $deal AND as_of = $as_of
ORDER BY number;
