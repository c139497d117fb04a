CREATE VIEW note_changes AS
SELECT
    deal, as_of, position,
    lag(as_of) OVER months AS previous,
    expected_loss, expected_loss - lag(expected_loss) OVER months AS expected_loss_change,
    current_value, current_value - lag(current_value) OVER months AS current_value_change
FROM notes JOIN (SELECT deal, as_of, closing FROM deals) USING (deal, as_of)
WINDOW months AS (PARTITION BY deal, closing, position ORDER BY as_of);

COMMENT ON VIEW note_changes IS 'Each note from one stored month to the next';
COMMENT ON COLUMN note_changes.position IS 'y: the note';
COMMENT ON COLUMN note_changes.previous IS 'The stored month before as_of';
COMMENT ON COLUMN note_changes.expected_loss IS 'As in notes';
COMMENT ON COLUMN note_changes.expected_loss_change IS 'Since the previous month';
COMMENT ON COLUMN note_changes.current_value IS 'As in notes';
COMMENT ON COLUMN note_changes.current_value_change IS 'Since the previous month; a payment made then lowers it';
