-- Each note's thickness, which is the cash still promised to it, and its regulatory capital, by month.
SELECT position, t, month, thickness, regulatory_capital
FROM features JOIN calendar USING (deal, as_of, t) JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of AND is_note
ORDER BY rank, t;
