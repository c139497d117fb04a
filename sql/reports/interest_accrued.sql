-- Each note on the payment date of as_of: the balance and rate on which its interest accrued, and what it was paid.
SELECT
    note AS position, opening_balance, fixing, coupon, accrued, interest AS interest_paid, principal AS principal_paid,
    balance, unpaid_interest
FROM note_accruals JOIN deals USING (deal, as_of, t) JOIN (SELECT deal, as_of, note, priority FROM note_terms) USING (deal, as_of, note)
WHERE deal = $deal AND as_of = $as_of
ORDER BY priority;
