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
COMMENT ON COLUMN note_changes.expected_loss IS 'Mean claims never paid, in money';
COMMENT ON COLUMN note_changes.expected_loss_change IS 'The change in expected_loss since the previous stored month, in money';
COMMENT ON COLUMN note_changes.current_value IS 'FV at as_of: mean cash from that month on, its own payment included';
COMMENT ON COLUMN note_changes.current_value_change IS 'The change in current_value since the previous stored month, in money; a payment made then lowers it';
