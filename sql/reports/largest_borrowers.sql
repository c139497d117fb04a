-- The 20 largest borrowers at as_of, and all the others.
SELECT borrower, loans AS exposures, balance, share FROM top_borrowers WHERE deal = $deal AND as_of = $as_of ORDER BY rank;
