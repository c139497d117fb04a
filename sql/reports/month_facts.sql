-- A month after closing in one row, without its forecast.
SELECT *, (SELECT bool_or(settled) FROM payment_instruction WHERE deal = $deal AND as_of = $as_of) AS settled
FROM deals
JOIN actuals USING (deal, as_of, t)
JOIN accounts USING (deal, as_of, t)
WHERE deal = $deal AND as_of = $as_of;
