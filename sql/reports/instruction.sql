-- A month's instruction, with refunds and each true-up on lines of their own, and what the ledger has for the month.
WITH sent AS (SELECT position, sum(amount) AS sent FROM ledger WHERE deal = $deal AND as_of = $as_of GROUP BY ALL)
SELECT position, line, lines.amount, CASE line WHEN 'waterfall' THEN sent END AS sent
FROM payment_lines AS lines
LEFT JOIN (SELECT deal, as_of, position, min(number) AS number FROM instructions GROUP BY ALL) USING (deal, as_of, position)
LEFT JOIN sent USING (position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY position <> '(refunds to borrowers)', number, position, line DESC;
