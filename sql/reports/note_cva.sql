-- The CVA of each of a waterfall's notes, which counts only what falls due and is not paid; and its sum so far.
SELECT position, t, month, cva, sum(cva) OVER (PARTITION BY position ORDER BY t) AS cva_so_far
FROM features
JOIN calendar USING (deal, as_of, t)
JOIN seniority USING (deal, as_of, position)
SEMI JOIN (SELECT deal, as_of, note AS position FROM note_terms) USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY rank, t;
