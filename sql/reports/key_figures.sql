-- Each note as an investor first reads it: size, credit enhancement at closing, WAL, yield, expected loss and value.
WITH promises AS (
    SELECT priority, position, sum(gross) AS gross
    FROM slices WHERE deal = $deal AND as_of = $as_of AND tranche IS NOT NULL
    GROUP BY ALL
),
-- As in capital_structure. A note in several components first loses in the lowest of them.
design AS (
    SELECT position, min(enhancement) FILTER (gross >= 0.005) AS enhancement
    FROM (
        SELECT position, gross, (coalesce(sum(gross) OVER below, 0) + reserve) / nullif(sum(gross) OVER (), 0) AS enhancement
        FROM promises, (SELECT reserve FROM deals WHERE deal = $deal AND as_of = $as_of)
        WINDOW below AS (ORDER BY priority RANGE BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING)
    )
    GROUP BY position
),
-- Who only takes the rest of a waterfall is owed nothing, so it has no loss or balance, and its size is what it pays.
owed AS (
    SELECT DISTINCT position, true AS is_owed
    FROM slices LEFT JOIN pay_steps USING (deal, as_of, component)
    WHERE deal = $deal AND as_of = $as_of AND t = 0 AND (tranche IS NOT NULL OR kind IN ('interest', 'principal'))
)
SELECT
    position, t, CASE WHEN is_owed THEN coalesce(size, notes.gross) ELSE price END AS size, price, coupon,
    coalesce(terms.enhancement, design.enhancement) AS enhancement, life, gross_irr, net_irr,
    CASE WHEN is_owed THEN expected_loss / nullif(coalesce(size, notes.gross), 0) END AS loss_share,
    fair_value, rating, CASE WHEN is_owed THEN note_flows.balance END AS balance, current_value
FROM notes
JOIN (SELECT deal, as_of, t FROM deals) USING (deal, as_of)
JOIN seniority USING (deal, as_of, position)
LEFT JOIN note_flows USING (deal, as_of, t, position)
LEFT JOIN (SELECT deal, as_of, note AS position, coupon, enhancement FROM note_terms) AS terms USING (deal, as_of, position)
LEFT JOIN design USING (position)
LEFT JOIN owed USING (position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY rank;
