-- Each note's cash from as_of on: what it is promised, with any arrears, and what it is expected to get.
SELECT
    position, features.t,
    features.gross + coalesce(overdue.arrears, 0) AS promised,
    expected_cash AS expected,
    balance + principal + coalesce(sum(overdue.arrears) OVER (PARTITION BY position ORDER BY features.t DESC), 0) AS balance,
    interest + accrued_interest AS accrued,
    accrued_interest AS accrued_after,
    principal,
    (SELECT arg_max(index_shift, t) FROM actuals WHERE deal = $deal AND as_of = $as_of) AS shift
FROM features
JOIN note_flows USING (deal, as_of, t, position)
JOIN (SELECT deal, as_of, t AS now FROM deals) USING (deal, as_of)
LEFT JOIN (
    -- Arrears of earlier months fall due again on the next payment date of the component that they are of.
    SELECT deal, as_of, position, t, sum(arrears * part) AS arrears
    FROM (
        SELECT
            deal, as_of, position, component, arrears, min(slices.t) AS t,
            any_value(expected_arrears) * arg_min(share, slices.t) + 1e-12 AS own,
            own / sum(own) OVER (PARTITION BY deal, as_of, position) AS part
        FROM payments
        JOIN (SELECT deal, as_of, t - 1 AS t FROM deals) USING (deal, as_of, t)
        JOIN component_features USING (deal, as_of, t)
        JOIN slices USING (deal, as_of, position, component)
        WHERE payment_date AND slices.t > payments.t
        GROUP BY deal, as_of, position, component, arrears
    )
    GROUP BY ALL
) AS overdue USING (deal, as_of, t, position)
WHERE deal = $deal AND as_of = $as_of AND features.t >= now
ORDER BY position, features.t;
