-- A waterfall's notes by month: what is paid so far and then with no further event, and what is expected.
WITH repaid AS (
    SELECT t, note, sum(principal + coalesce(written_down, 0)) / any_value(scenarios) AS principal
    FROM note_payments JOIN (SELECT deal, as_of, scenarios FROM deals) USING (deal, as_of)
    WHERE deal = $deal AND as_of = $as_of
    GROUP BY ALL
)
SELECT
    position, t, note_flows.gross AS planned, expected_cash AS expected, interest, note_flows.principal AS repaid,
    repaid.principal AS expected_principal, note_flows.balance, accrued_interest AS unpaid, index_shift AS shift
FROM note_flows
JOIN features USING (deal, as_of, t, position)
ASOF JOIN (SELECT deal, as_of, t, index_shift FROM actuals) USING (deal, as_of, t)
LEFT JOIN (SELECT t, note AS position, principal FROM repaid) AS repaid USING (t, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY position, t;
