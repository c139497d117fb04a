-- A month after closing, in one row.
SELECT
    *,
    (SELECT expected_at_closing FROM loss_outlook WHERE deal = $deal AND as_of = $as_of AND t = maturity) AS life_at_closing,
    (SELECT expected_from_here FROM loss_outlook WHERE deal = $deal AND as_of = $as_of AND t = maturity) AS life_from_here
FROM deals
JOIN actuals USING (deal, as_of, t)
JOIN accounts USING (deal, as_of, t)
ASOF JOIN loss_outlook USING (deal, as_of, t)
WHERE deal = $deal AND as_of = $as_of;
