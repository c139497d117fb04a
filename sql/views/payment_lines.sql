CREATE VIEW payment_lines AS
SELECT deal, as_of, position, 'waterfall' AS line, (amount - true_up)::DECIMAL(18, 2) AS amount, currency FROM payment_instruction
UNION ALL
SELECT deal, as_of, position, 'true-up', true_up, currency FROM payment_instruction WHERE true_up <> 0;

COMMENT ON VIEW payment_lines IS 'The instruction with each true-up on a line of its own';
COMMENT ON COLUMN payment_lines.position IS 'As in payment_instruction';
COMMENT ON COLUMN payment_lines.line IS 'waterfall or true-up';
COMMENT ON COLUMN payment_lines.amount IS 'A payee''s lines sum to what it is to be sent';
COMMENT ON COLUMN payment_lines.currency IS 'The deal''s';
