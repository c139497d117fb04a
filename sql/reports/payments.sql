-- One scenario's waterfall: each claim on its payment date, the cash that it met, and why it got what it did.
-- $scenario = 1: which one
WITH own AS (
    SELECT reserve, t AS now, (
        SELECT coalesce(max(TRY_CAST(value AS DOUBLE)), 0) FROM assumptions
        WHERE deal = $deal AND as_of = $as_of AND term = 'cash rate'
    ) AS cash_rate
    FROM deals WHERE deal = $deal AND as_of = $as_of
),
-- Cash in hand earns interest, so amounts are summed as of now, and then grown to their month.
funds AS (
    SELECT
        t, (1 + cash_rate / 12) ** greatest(t - now, 0) AS growth,
        reserve + sum(available_funds / growth) OVER (ORDER BY t) AS received
    FROM cib, own
    WHERE deal = $deal AND as_of = $as_of AND scenario = $scenario::INTEGER
),
claims AS (
    SELECT
        t, priority, component, due, net, arrears,
        greatest(0, net + arrears - due) AS overdue,
        greatest(0, net + growth * (received - sum(net / growth) OVER (ORDER BY t, priority))) AS cash
    FROM ndm JOIN gdm USING (deal, as_of, t, component) JOIN funds USING (t)
    WHERE deal = $deal AND as_of = $as_of AND scenario = $scenario::INTEGER
)
SELECT
    *,
    CASE
        WHEN arrears < 0.005 AND overdue < 0.005 THEN 'paid in full'
        WHEN arrears < 0.005 THEN 'paid in full, with its arrears'
        WHEN cash - net >= 0.005 THEN 'paid; the arrears belong to a slice with other dates'
        WHEN net >= 0.005 THEN 'the cash ran out here'
        ELSE 'no cash was left'
    END AS reason
FROM claims
WHERE net + arrears >= 0.005
ORDER BY t, priority;
