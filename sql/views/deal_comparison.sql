CREATE VIEW deal_comparison AS
SELECT
    deal, as_of, currency, pool_factor,
    expected_loss / inbound AS loss_share,
    complementary_loss / inbound AS senior_share,
    notes_capital,
    failed_checks
FROM deals
JOIN actuals USING (deal, as_of, t)
LEFT JOIN capital USING (deal, as_of, t)
JOIN (
    SELECT deal, as_of, arg_max(expected_from_here, t) AS expected_loss FROM loss_outlook GROUP BY ALL
) USING (deal, as_of)
JOIN (
    SELECT deal, as_of, nullif(sum(inbound), 0) AS inbound, sum(complementary_loss) AS complementary_loss
    FROM base JOIN tranches USING (deal, as_of, t) GROUP BY ALL
) USING (deal, as_of)
JOIN (SELECT deal, as_of, count(*) FILTER (status = 'fail') AS failed_checks FROM checks GROUP BY ALL) USING (deal, as_of);

COMMENT ON VIEW deal_comparison IS 'One row for each deal and month, to compare them by';
COMMENT ON COLUMN deal_comparison.currency IS 'The currency of the deal''s amounts';
COMMENT ON COLUMN deal_comparison.pool_factor IS 'The pool''s balance at as_of, as a share of all that was pooled';
COMMENT ON COLUMN deal_comparison.loss_share IS 'The lifetime TNL now expected, over ICF';
COMMENT ON COLUMN deal_comparison.senior_share IS 'CLT over ICF, each summed over all months';
COMMENT ON COLUMN deal_comparison.notes_capital IS 'RC of all the notes, at as_of';
COMMENT ON COLUMN deal_comparison.failed_checks IS 'The number of checks that fail';
