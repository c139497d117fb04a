-- Each note's WAL at each speed, to its call and to maturity.
SELECT ends, note, speed, life
FROM lives
WHERE deal = $deal AND as_of = $as_of
ORDER BY ends, priority, number;
