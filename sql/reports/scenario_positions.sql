-- What each position got in one scenario.
-- $scenario = 1: which one
SELECT position, sum(net) AS net, sum(residual) AS residual, greatest(0, sum(loss)) AS loss
FROM net_positions
WHERE deal = $deal AND as_of = $as_of AND scenario = $scenario::INTEGER
GROUP BY position
ORDER BY position;
