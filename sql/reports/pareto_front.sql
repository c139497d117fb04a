-- The feasible trials that no other beats on both objectives.
SELECT trial, objective, second_objective, design
FROM trials
WHERE deal = $deal AND as_of = $as_of AND on_front
ORDER BY objective;
