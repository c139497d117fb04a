-- The notes at closing in layers, from senior to junior, each with its credit enhancement; then what lies below them.
WITH own AS (SELECT reserve FROM deals WHERE deal = $deal AND as_of = $as_of),
promises AS (
    SELECT priority, component, position, sum(gross) AS size
    FROM slices WHERE deal = $deal AND as_of = $as_of AND tranche IS NOT NULL
    GROUP BY ALL
),
-- A design's notes have no balance. What protects a component is the cash promised below it, and the reserve.
design AS (
    SELECT
        priority AS place, component, position, size,
        (coalesce(sum(size) OVER below, 0) + reserve) / nullif(sum(size) OVER (), 0) AS enhancement
    FROM promises, own
    WINDOW below AS (ORDER BY priority RANGE BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING)
),
-- A waterfall's notes are level if they have the same enhancement.
market AS (
    SELECT coalesce(-enhancement, priority) AS place, note AS position, balance AS size, enhancement
    FROM note_terms WHERE deal = $deal AND as_of = $as_of
),
held AS (
    FROM (FROM design UNION ALL BY NAME FROM market)
    JOIN (SELECT position, rank FROM seniority WHERE deal = $deal AND as_of = $as_of AND is_note) USING (position)
),
cushion AS (
    SELECT 'Reserve' AS cushion, reserve AS size FROM own WHERE EXISTS (FROM design)
    UNION ALL
    SELECT
        'Overcollateralization and reserves',
        min(enhancement) * (SELECT sum(balance) FROM portfolios WHERE deal = $deal AND as_of = $as_of)
    FROM market
)
SELECT
    dense_rank() OVER (ORDER BY place NULLS LAST) AS layer, component, position, cushion, size,
    size / sum(size) OVER () AS share, enhancement
FROM (FROM held UNION ALL BY NAME FROM cushion)
WHERE size >= 0.005
ORDER BY layer, CASE WHEN component IS NOT NULL THEN size END DESC, rank;
