-- Prepayments, defaults and severity in each reported month, from the latest.
SELECT strftime((closing || '-01')::DATE + to_months(actuals.t), '%Y-%m') AS reported, balance, prepaid_capital, defaulted, cpr, cdr, severity AS loss_severity
FROM actuals JOIN deals USING (deal, as_of)
WHERE deal = $deal AND as_of = $as_of AND actuals.t > 0 AND coalesce(months, 1) > 0
ORDER BY actuals.t DESC;
