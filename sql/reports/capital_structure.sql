-- Superseded by `stack`: the layers at closing, a design's by their promised cash; then what lies below them.
WITH own AS (SELECT reserve FROM deals WHERE deal = $deal AND as_of = $as_of),
design AS (
    SELECT priority AS place, component, position, size, enhancement FROM store.promised_layers WHERE deal = $deal AND as_of = $as_of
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
    -- It is the lowest note's enhancement in money, and that is a share of the pool at issue.
    SELECT 'Overcollateralization and reserves', min(enhancement) * coalesce(
        (sum(size) - any_value(reserve)) / nullif(1 - min(enhancement), 0),
        (SELECT sum(balance) FROM portfolios WHERE deal = $deal AND as_of = $as_of)
    )
    FROM market, own
)
SELECT
    dense_rank() OVER (ORDER BY place NULLS LAST) AS layer, component, position, cushion, size,
    size / sum(size) OVER () AS share, enhancement
FROM (FROM held UNION ALL BY NAME FROM cushion)
WHERE size >= 0.005
ORDER BY layer, CASE WHEN component IS NOT NULL THEN size END DESC, rank;
