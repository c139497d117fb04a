CREATE VIEW ledger AS
SELECT deal, as_of, entry, position, (cents::DECIMAL(18, 0) * 0.01)::DECIMAL(18, 2) AS amount, source, recorded_at
FROM store.entries;

COMMENT ON VIEW ledger IS 'What was really paid on the instruction of as_of. It is only ever added to';
COMMENT ON COLUMN ledger.entry IS 'The number of the entry, from 1';
COMMENT ON COLUMN ledger.position IS 'p: the cost or note position, or the line of refunds or of purchases';
COMMENT ON COLUMN ledger.amount IS 'What the entry adds: an amendment has the difference, so a month''s rows sum to what was sent';
COMMENT ON COLUMN ledger.source IS 'instruction, or the name of the file that gave the amounts';
COMMENT ON COLUMN ledger.recorded_at IS 'When the entry was recorded, in UTC';
