-- What each of a waterfall's steps pays in the month as_of.
SELECT date AS day, component, receiver, cents / 100 AS amount
FROM step_payments JOIN deals USING (deal, as_of, t)
WHERE deal = $deal AND as_of = $as_of
ORDER BY number;
