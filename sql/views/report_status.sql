CREATE VIEW report_status AS
SELECT
    deal, as_of,
    strftime(first_day + to_months(period), '%Y-%m') AS awaited,
    (first_day + to_months(period + 1))::DATE + (due_day - 1) AS due,
    current_date > due AS late
FROM (SELECT *, (as_of || '-01')::DATE AS first_day FROM deals JOIN latest USING (deal, as_of))
JOIN store.registered USING (deal)
JOIN actuals USING (deal, as_of, t)
WHERE (t < maturity OR balance > 0) AND due_day IS NOT NULL;

COMMENT ON VIEW report_status IS 'For each live deal with servicer reports, its latest month and the next';
COMMENT ON COLUMN report_status.awaited IS 'The month of the next report';
COMMENT ON COLUMN report_status.due IS 'The day by which its report is due';
COMMENT ON COLUMN report_status.late IS 'Whether that day has passed, today';
