-- Each note over its whole life, from senior to junior: its size, value, risk, timing and capital at closing.
SELECT
    notes.* EXCLUDE (deal, as_of) REPLACE (coalesce(size, notes.gross) AS size),
    expected_loss / nullif(coalesce(size, notes.gross), 0) AS loss_share,
    expected_loss_se / nullif(coalesce(size, notes.gross), 0) AS loss_share_se,
    expected_cash, regulatory_capital
FROM notes
JOIN (
    SELECT deal, as_of, position, sum(expected_cash) AS expected_cash, arg_min_null(regulatory_capital, t) AS regulatory_capital
    FROM features GROUP BY ALL
) USING (deal, as_of, position)
JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY rank;
