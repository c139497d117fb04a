-- Each position's cash summed from closing: what is promised, and its mean and quantiles, at up to 40 dates or yearly.
WITH steps AS (SELECT fan_step(maturity) AS step, maturity FROM deals WHERE deal = $deal AND as_of = $as_of),
so_far AS (
    SELECT position, max(t) AS t, sum(sum(net + greatest(residual, 0))) OVER (PARTITION BY scenario, position ORDER BY max(t)) AS cash
    FROM net_positions WHERE deal = $deal AND as_of = $as_of
    GROUP BY scenario, position, ceil(t / (SELECT step FROM steps))
),
promised AS (
    SELECT position, rank, t, month, sum(gross) OVER (PARTITION BY position ORDER BY t) AS promised
    FROM gross_positions JOIN calendar USING (deal, as_of, t) JOIN seniority USING (deal, as_of, position), steps
    WHERE deal = $deal AND as_of = $as_of
    QUALIFY t % step = 0 OR t = maturity
)
SELECT position, t, month, promised, coalesce(mean, 0) AS mean, unnest(coalesce(quantiles, nothing_yet))
FROM promised
CROSS JOIN (SELECT fan(0.0::DOUBLE) AS nothing_yet)
ASOF LEFT JOIN (SELECT position, t, avg(cash) AS mean, fan(cash) AS quantiles FROM so_far GROUP BY ALL) USING (position, t)
ORDER BY rank, t;
