CREATE VIEW roll_rates AS
SELECT
    deal, as_of,
    if(opening_status = 'defaulted', opening_status, arrears_band(opening_days_behind)) AS from_band,
    if(status IN ('defaulted', 'closed'), status, arrears_band(days_behind)) AS to_band,
    count(*) AS loans, sum(opening_balance) AS opening_balance,
    sum(opening_balance) / nullif(sum(sum(opening_balance)) OVER (PARTITION BY deal, as_of, from_band), 0) AS share
FROM loan_months
WHERE opening_status <> 'closed' OR opening_balance <> 0
GROUP BY deal, as_of, from_band, to_band;

COMMENT ON VIEW roll_rates IS 'Where the loans of each band went in each month';
COMMENT ON COLUMN roll_rates.from_band IS 'Their band of arrears before the report, or defaulted';
COMMENT ON COLUMN roll_rates.to_band IS 'Their band after it, or defaulted or closed';
COMMENT ON COLUMN roll_rates.loans IS 'The number of loans';
COMMENT ON COLUMN roll_rates.opening_balance IS 'Their balance before the report';
COMMENT ON COLUMN roll_rates.share IS 'That balance, over all that was in from_band';
