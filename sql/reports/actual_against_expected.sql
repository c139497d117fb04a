-- The pool's total net loss summed from closing: expected at closing, actual so far, and expected from here.
SELECT t, month, expected_at_closing, actual, expected_from_here
FROM loss_outlook JOIN calendar USING (deal, as_of, t)
WHERE deal = $deal AND as_of = $as_of
ORDER BY t;
