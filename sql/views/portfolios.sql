CREATE VIEW portfolios AS
SELECT
    deal, as_of, portfolio,
    min(starts) AS starts,
    count(*) AS exposures,
    sum(balance) AS balance,
    weighted_avg(rate, balance) AS rate,
    weighted_avg(term, balance) AS term
FROM exposures
GROUP BY deal, as_of, portfolio;

COMMENT ON VIEW portfolios IS 'Step 1: each portfolio in sum';
COMMENT ON COLUMN portfolios.portfolio IS 'k: the portfolio';
COMMENT ON COLUMN portfolios.starts IS 'tau: the month in which it is pooled';
COMMENT ON COLUMN portfolios.exposures IS 'N: the number of exposures';
COMMENT ON COLUMN portfolios.balance IS 'C: the capital that its exposures owe when pooled';
COMMENT ON COLUMN portfolios.rate IS 'The annual rate, weighted by balance';
COMMENT ON COLUMN portfolios.term IS 'Months left, weighted by balance';
