-- Over a group of rows: the exact quantiles that a fan chart draws. UNNEST(fan(x)) makes them columns.
CREATE MACRO fan(x) AS (
    [{'p01': q[1], 'p05': q[2], 'p25': q[3], 'p50': q[4], 'p75': q[5], 'p95': q[6], 'p99': q[7]}
     FOR q IN [quantile_disc(x, [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])]][1]
);
