CREATE VIEW payment_lines AS
SELECT deal, as_of, position, 'waterfall' AS line, (amount - true_up)::DECIMAL(18, 2) AS amount, currency FROM payment_instruction
UNION ALL
SELECT deal, as_of, position, 'true-up', true_up, currency FROM payment_instruction WHERE true_up <> 0;

COMMENT ON VIEW payment_lines IS 'The instruction with each true-up on a line of its own';
COMMENT ON COLUMN payment_lines.position IS 'p: the cost or note position, or the line of refunds or of purchases';
COMMENT ON COLUMN payment_lines.line IS 'waterfall or true-up';
COMMENT ON COLUMN payment_lines.amount IS 'The line''s amount, in money. A payee''s lines sum to what it is to be sent';
COMMENT ON COLUMN payment_lines.currency IS 'The currency of the amount';
