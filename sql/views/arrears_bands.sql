CREATE VIEW arrears_bands AS
SELECT
    deal, as_of, arrears_band(days_behind) AS band, min(days_behind) AS days, count(*) AS loans, sum(balance) AS balance,
    sum(balance) / nullif(sum(sum(balance)) OVER (PARTITION BY deal, as_of), 0) AS share,
    sum(balance * (status = 'defaulted')::INT) AS defaulted_balance
FROM loan_months
WHERE status <> 'closed' OR balance <> 0
GROUP BY deal, as_of, band;

COMMENT ON VIEW arrears_bands IS 'The open loans in each month, by their days in arrears';
COMMENT ON COLUMN arrears_bands.band IS 'current, 1-29, 30-59 and so on, up to 180+';
COMMENT ON COLUMN arrears_bands.days IS 'The fewest days of any loan in it, to sort by';
COMMENT ON COLUMN arrears_bands.loans IS 'The number of loans';
COMMENT ON COLUMN arrears_bands.balance IS 'Their balance';
COMMENT ON COLUMN arrears_bands.share IS 'Their share of the pool''s balance';
COMMENT ON COLUMN arrears_bands.defaulted_balance IS 'The part that is in default';
