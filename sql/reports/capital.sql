-- By month, the regulatory capital of all the notes beside that of the pool if it were not securitized.
SELECT t, pool_balance, pool_weight, pool_capital, notes_capital, retained_capital
FROM capital
WHERE deal = $deal AND as_of = $as_of
ORDER BY t;
