-- A month that the first release stored has payments, and no instructions.
CREATE VIEW payment_instruction AS
SELECT
    deal, as_of, position, (lines.cents::DECIMAL(18, 0) * 0.01)::DECIMAL(18, 2) AS amount, currency,
    coalesce(arrears, 0) AS arrears, (true_up_cents::DECIMAL(18, 0) * 0.01)::DECIMAL(18, 2) AS true_up,
    coalesce(as_of <= last_settled, false) AS settled
FROM (
    SELECT deal, as_of, t, position, number, cents, true_up_cents FROM instructions
    UNION ALL
    SELECT deal, as_of, t, position, 0, cents, 0 FROM payments ANTI JOIN instructions USING (deal, as_of)
) AS lines
JOIN deals USING (deal, as_of, t)
LEFT JOIN payments USING (deal, as_of, t, position)
LEFT JOIN (SELECT deal, max(as_of) AS last_settled FROM store.entries GROUP BY ALL) USING (deal)
ORDER BY deal, as_of, number;

COMMENT ON VIEW payment_instruction IS 'What to send to each payee in the month as_of';
COMMENT ON COLUMN payment_instruction.position IS 'p: the cost or note position, or the line of refunds or of purchases';
COMMENT ON COLUMN payment_instruction.amount IS 'NC or NN with any residual and true-up, as an exact decimal';
COMMENT ON COLUMN payment_instruction.currency IS 'The currency of the amounts';
COMMENT ON COLUMN payment_instruction.arrears IS 'DBT: still owed to it afterwards';
COMMENT ON COLUMN payment_instruction.true_up IS 'The part of the amount that nets off what was sent earlier';
COMMENT ON COLUMN payment_instruction.settled IS 'Whether this month or a later one is in the ledger, so that it must not be paid again';
