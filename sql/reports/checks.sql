-- The compliance checks, worst first.
SELECT name, status, detail
FROM checks
WHERE deal = $deal AND as_of = $as_of
ORDER BY list_position(['fail', 'warn', 'info', 'pass', 'n/a'], status), name;
