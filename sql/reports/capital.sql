-- By month, the regulatory capital of all the notes beside that of the pool if it were not securitized.
SELECT t, month, pool_balance, pool_weight, pool_capital, notes_capital, retained_capital, points
FROM capital JOIN calendar USING (deal, as_of, t)
WHERE deal = $deal AND as_of = $as_of
ORDER BY t;
