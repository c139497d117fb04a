-- The open loans at as_of, by each kept column and by balance, rate, age and term.
SELECT stratified_by, is_kept, band, loans AS exposures, balance, share, late_balance, defaulted_balance, rate, term
FROM stratifications
WHERE deal = $deal AND as_of = $as_of
ORDER BY NOT is_kept, stratified_by, low, balance DESC, band;
