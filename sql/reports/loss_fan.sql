-- The pool's total net loss summed from closing: its mean and quantiles over the scenarios, at up to 40 dates or yearly.
WITH so_far AS (
    SELECT max(t) AS t, sum(sum(total_net_loss)) OVER (PARTITION BY scenario ORDER BY max(t)) AS loss
    FROM cib WHERE deal = $deal AND as_of = $as_of
    GROUP BY scenario, ceil(t / (SELECT fan_step(maturity) FROM deals WHERE deal = $deal AND as_of = $as_of))
)
SELECT t, month, mean, unnest(quantiles)
FROM (SELECT t, avg(loss) AS mean, fan(loss) AS quantiles FROM so_far GROUP BY t)
JOIN calendar USING (t)
WHERE deal = $deal AND as_of = $as_of
ORDER BY t;
