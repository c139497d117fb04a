CREATE VIEW seniority AS
SELECT
    deal, as_of, position, is_note,
    row_number() OVER (
        PARTITION BY deal, as_of
        ORDER BY is_note, vertical, CASE WHEN vertical THEN -first END, priority, CASE WHEN is_note THEN steps END, first, position
    ) AS rank
FROM (
    SELECT deal, as_of, position, notes.gross IS NOT NULL AS is_note
    FROM gross_positions LEFT JOIN notes USING (deal, as_of, position) WHERE t = 0
)
LEFT JOIN (
    SELECT
        deal, as_of, position, count(DISTINCT tranche) = 3 AS vertical, min(priority) AS first,
        count(*) FILTER (tranche IS NULL) AS steps
    FROM slices WHERE t = 0 GROUP BY ALL
) USING (deal, as_of, position)
LEFT JOIN (SELECT deal, as_of, note AS position, priority FROM note_terms) USING (deal, as_of, position);

COMMENT ON VIEW seniority IS 'The positions in order: costs, then notes from senior to junior, then vertical notes';
COMMENT ON COLUMN seniority.position IS 'p: the cost or note position';
COMMENT ON COLUMN seniority.is_note IS 'False for a cost';
COMMENT ON COLUMN seniority.rank IS 'Its place, from 1';
