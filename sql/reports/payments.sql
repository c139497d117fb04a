-- One scenario's waterfall: each claim on its payment date, the cash that it met, and why it got what it did.
-- $scenario = 1: which one
WITH funds AS (
    SELECT t, reserve + sum(available_funds) OVER (ORDER BY t) AS received
    FROM cib JOIN (SELECT deal, as_of, reserve FROM deals) USING (deal, as_of)
    WHERE deal = $deal AND as_of = $as_of AND scenario = $scenario::INTEGER
),
claims AS (
    SELECT
        t, priority, component, due, net, arrears,
        greatest(0, net + arrears - due) AS overdue,
        greatest(0, received + net - sum(net) OVER (ORDER BY t, priority)) AS cash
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
