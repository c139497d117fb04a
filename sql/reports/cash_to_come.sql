-- Each note's cash from as_of on: what it is promised, with any arrears, and what it is expected to get.
SELECT
    position, features.t,
    features.gross + coalesce(overdue.arrears, 0) AS promised,
    expected_cash AS expected,
    balance + principal AS balance
FROM features
JOIN note_flows USING (deal, as_of, t, position)
JOIN (SELECT deal, as_of, t AS now FROM deals) USING (deal, as_of)
LEFT JOIN (
    -- Arrears of earlier months fall due again on the note's next payment date.
    SELECT deal, as_of, position, any_value(arrears) AS arrears, min(slices.t) AS t
    FROM payments
    JOIN (SELECT deal, as_of, t - 1 AS t FROM deals) USING (deal, as_of, t)
    JOIN slices USING (deal, as_of, position)
    WHERE payment_date AND slices.t > payments.t
    GROUP BY ALL
) AS overdue USING (deal, as_of, t, position)
WHERE deal = $deal AND as_of = $as_of AND features.t >= now
ORDER BY position, features.t;
