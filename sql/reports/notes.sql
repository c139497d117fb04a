-- Each note over its whole life, from senior to junior: its size, value, risk, timing and capital at closing.
SELECT notes.* EXCLUDE (deal, as_of, is_vertical), expected_cash, regulatory_capital
FROM store.every_note AS notes
JOIN (
    SELECT deal, as_of, position, sum(expected_cash) AS expected_cash, arg_min_null(regulatory_capital, t) AS regulatory_capital
    FROM features GROUP BY ALL
) USING (deal, as_of, position)
JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY seniority.rank;
