CREATE VIEW payment_instruction AS
SELECT deal, as_of, position, (cents::DECIMAL(18, 0) * 0.01)::DECIMAL(18, 2) AS amount, currency, arrears
FROM payments JOIN deals USING (deal, as_of, t);

COMMENT ON VIEW payment_instruction IS 'What to pay each position in the month as_of';
COMMENT ON COLUMN payment_instruction.position IS 'p: the cost or note position';
COMMENT ON COLUMN payment_instruction.amount IS 'NC or NN with any residual, as an exact decimal';
COMMENT ON COLUMN payment_instruction.currency IS 'The deal''s';
COMMENT ON COLUMN payment_instruction.arrears IS 'DBT: still owed to it afterwards';
