-- Each note's schedule in the month as_of: the interest and principal due, the balance after them, and its next payment.
SELECT position, interest, principal, balance, factor, next_payment
FROM note_flows
JOIN deals USING (deal, as_of, t)
JOIN seniority USING (deal, as_of, position)
LEFT JOIN (
    SELECT deal, as_of, position, min(month) AS next_payment
    FROM note_flows JOIN calendar USING (deal, as_of, t)
    WHERE gross >= 0.005 AND month > (as_of || '-01')::DATE
    GROUP BY ALL
) USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY rank;
