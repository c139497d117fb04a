-- The pool when it was pooled, by cluster and by bands of balance, rate and term. The bands are round, and about six.
WITH pool AS (SELECT portfolio, balance, rate, term FROM exposures WHERE deal = $deal AND as_of = $as_of),
figures AS (
    SELECT balance, rate, term, unnest(['balance', 'rate, in %', 'term, in months']) AS kind, unnest([balance, 100 * rate, term]) AS x
    FROM pool
),
widths AS (
    SELECT kind, top, pow(10, floor(log10(rough))) AS unit, rough / unit AS lead,
        unit * CASE WHEN lead > 5 THEN 10 WHEN lead > 2 THEN 5 WHEN lead > 1 THEN 2 ELSE 1 END AS width
    FROM (
        SELECT kind, quantile_disc(x, 0.99) AS top, greatest((top - min(x)) / 7, CASE WHEN kind LIKE 'rate%' THEN 0.1 ELSE 1 END) AS rough
        FROM figures GROUP BY kind
    )
),
bands AS (
    SELECT 'cluster' AS kind, 0 AS low, portfolio AS band, balance, rate, term FROM pool
    UNION ALL
    SELECT
        kind, round(width * floor(least(x, top) / width + 1e-9), 6) AS low,
        format('{:,.10g}', low) || CASE WHEN top < low + width - 1e-9 THEN ' and over' ELSE format(' to {:,.10g}', low + width) END,
        balance, rate, term
    FROM figures JOIN widths USING (kind)
)
SELECT
    kind AS stratified_by, band, count(*) AS exposures, sum(balance) AS balance,
    sum(balance) / nullif(sum(sum(balance)) OVER (PARTITION BY kind), 0) AS share,
    weighted_avg(rate, balance) AS rate, weighted_avg(term, balance) AS term
FROM bands
GROUP BY kind, low, band
ORDER BY kind <> 'cluster', kind, low, band;
