CREATE VIEW latest_notes AS
SELECT deal, as_of, position, gross, expected_loss, loss_probability, current_value, net_irr
FROM notes JOIN latest USING (deal, as_of);

COMMENT ON VIEW latest_notes IS 'The notes of every deal, in its latest month';
COMMENT ON COLUMN latest_notes.position IS 'y: the note';
COMMENT ON COLUMN latest_notes.gross IS 'As in notes';
COMMENT ON COLUMN latest_notes.expected_loss IS 'As in notes';
COMMENT ON COLUMN latest_notes.loss_probability IS 'As in notes';
COMMENT ON COLUMN latest_notes.current_value IS 'As in notes';
COMMENT ON COLUMN latest_notes.net_irr IS 'As in notes';
