-- A table of each position's loss, fair value and net IRR that so many scenarios do no worse than, in a deal's latest month or the one given.
CREATE MACRO outcome_quantiles(of_deal, level, run_as_of := NULL) AS TABLE
SELECT
    position,
    quantile_disc(loss, level) AS loss,
    quantile_disc(fair_value, 1 - level) AS fair_value,
    quantile_disc(net_irr, 1 - level) AS net_irr
FROM outcomes
WHERE deal = of_deal AND as_of = coalesce(run_as_of, (SELECT as_of FROM latest WHERE deal = of_deal))
GROUP BY position
ORDER BY position;
