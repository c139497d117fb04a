-- The deal's terms and its pool, in one row.
SELECT
    deals.*, (closing || '-01')::DATE AS closing_month, (as_of || '-01')::DATE AS month,
    pool.*, scheduled_cash, expected_loss, expected_loss_se,
    left_out.scheduled AS scheduled_after_maturity,
    left_out.event_recovery AS recoveries_after_maturity,
    left_out.endowment AS endowment_after_maturity,
    cumulative_net_loss, cumulative_net_loss_se
FROM deals
JOIN margin USING (deal, as_of)
JOIN left_out USING (deal, as_of)
LEFT JOIN pool_loss USING (deal, as_of),
(
    SELECT
        count(*) AS portfolios, sum(exposures) AS exposures, sum(balance) AS balance,
        weighted_avg(rate, balance) AS rate, weighted_avg(term, balance) AS term
    FROM portfolios WHERE deal = $deal AND as_of = $as_of
) AS pool,
(SELECT sum(gross_assets) AS scheduled_cash FROM base WHERE deal = $deal AND as_of = $as_of)
WHERE deal = $deal AND as_of = $as_of;
