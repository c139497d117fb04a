CREATE VIEW latest_notes AS
SELECT deal, as_of, position, gross, expected_loss, loss_probability, current_value, net_irr
FROM notes JOIN latest USING (deal, as_of);

COMMENT ON VIEW latest_notes IS 'The notes of every deal, in its latest month';
COMMENT ON COLUMN latest_notes.position IS 'y: the note';
COMMENT ON COLUMN latest_notes.gross IS 'GN summed over all months, in money';
COMMENT ON COLUMN latest_notes.expected_loss IS 'Mean claims never paid, in money';
COMMENT ON COLUMN latest_notes.loss_probability IS 'The share of scenarios in which a claim is never paid';
COMMENT ON COLUMN latest_notes.current_value IS 'FV at as_of: mean cash from that month on, its own payment included';
COMMENT ON COLUMN latest_notes.net_irr IS 'nirr: the annual IRR on the mean cash, as a fraction; -1 if wiped out';
