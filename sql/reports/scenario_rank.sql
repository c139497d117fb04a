-- A scenario's lifetime loss and its rank, 1 being the worst.
-- $scenario = NULL: which one; by default the worst
SELECT scenario, sum(total_net_loss) AS loss, rank() OVER (ORDER BY round(loss, 2) DESC) AS rank
FROM cib
WHERE deal = $deal AND as_of = $as_of
GROUP BY scenario
QUALIFY coalesce(scenario = $scenario::INTEGER, rank = 1)
ORDER BY scenario
LIMIT 1;
