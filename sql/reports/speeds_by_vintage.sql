-- Prepayments, defaults and severity in the month as_of, by year of origination.
SELECT vintage, loans AS exposures, balance, prepaid_capital, defaulted, cpr, cdr, severity AS loss_severity
FROM vintages WHERE deal = $deal AND as_of = $as_of ORDER BY vintage;
