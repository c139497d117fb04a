CREATE VIEW seniority AS
SELECT
    deal, as_of, position, is_vertical IS NOT NULL AS is_note,
    row_number() OVER (PARTITION BY deal, as_of ORDER BY is_note, note_rank NULLS LAST, first_paid, position) AS rank
FROM (SELECT deal, as_of, position FROM gross_positions WHERE t = 0 UNION SELECT deal, as_of, position FROM payments WHERE t = 0)
LEFT JOIN (SELECT deal, as_of, position, is_vertical, rank AS note_rank FROM store.every_note) USING (deal, as_of, position)
LEFT JOIN (SELECT deal, as_of, position, min(priority) AS first_paid FROM slices WHERE t = 0 GROUP BY ALL) USING (deal, as_of, position);

COMMENT ON VIEW seniority IS 'The positions in order: costs, then notes from senior to junior, then vertical notes';
COMMENT ON COLUMN seniority.position IS 'p: the cost or note position';
COMMENT ON COLUMN seniority.is_note IS 'Whether the position is a note; false for a cost';
COMMENT ON COLUMN seniority.rank IS 'Its place in that order, from 1; note_measures.rank is the same for notes that are level';
