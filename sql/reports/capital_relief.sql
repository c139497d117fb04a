-- From as_of on, once a year: the originator's risk-weighted assets before and after, and what the relief costs.
SELECT month, rwa_before, rwa_held, protection_years, pool_years, risk_transfer, rwa_after, capital_released,
    annual_cost, cost_of_relief
FROM capital_relief JOIN calendar USING (deal, as_of, t) JOIN (SELECT deal, as_of, t AS now FROM deals) USING (deal, as_of)
WHERE deal = $deal AND as_of = $as_of AND t >= now AND (t - now) % 12 = 0
ORDER BY t;
