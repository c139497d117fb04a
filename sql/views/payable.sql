CREATE VIEW payable AS
SELECT deal, as_of, position, amount, currency
FROM payment_instruction JOIN store.registered USING (deal)
WHERE amount > 0 AND NOT settled AND NOT what_if
QUALIFY as_of = max(as_of) OVER (PARTITION BY deal)
ORDER BY deal, position;

COMMENT ON VIEW payable IS 'What to pay now: each deal''s last instruction, until it is settled. A what-if has none';
COMMENT ON COLUMN payable.position IS 'p: the cost or note position, or the line of refunds or of purchases';
COMMENT ON COLUMN payable.amount IS 'What to send, with any true-up, as an exact decimal';
COMMENT ON COLUMN payable.currency IS 'The currency of the amount';
