-- Each note's fair value at closing and net IRR, at quantiles of the scenarios from the worst up.
WITH ranked AS (
    SELECT
        position, fair_value, net_irr, count(*) OVER own AS scenarios,
        row_number() OVER (own ORDER BY fair_value) AS by_value, row_number() OVER (own ORDER BY net_irr) AS by_irr
    FROM outcomes WHERE deal = $deal AND as_of = $as_of
    WINDOW own AS (PARTITION BY position)
),
places AS (
    SELECT position, price, rank, level, greatest(1, ceil(level * scenarios - 1e-9))::BIGINT AS place
    FROM notes JOIN seniority USING (deal, as_of, position) JOIN deals USING (deal, as_of),
        unnest([0.001, 0.005]::DOUBLE[] || [n / 100 FOR n IN range(1, 100)] || [0.999]::DOUBLE[]) AS levels(level)
    WHERE deal = $deal AND as_of = $as_of
)
SELECT position, level, fair_value, fair_value / nullif(price, 0) AS over_price, net_irr
FROM places
JOIN (SELECT position, by_value AS place, fair_value FROM ranked) USING (position, place)
JOIN (SELECT position, by_irr AS place, net_irr FROM ranked) USING (position, place)
ORDER BY rank, level;
