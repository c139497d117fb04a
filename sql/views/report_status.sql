CREATE VIEW report_status AS
SELECT
    deal, as_of,
    strftime(first_day + INTERVAL 1 MONTH, '%Y-%m') AS awaited,
    (first_day + INTERVAL 2 MONTH)::DATE + (due_day - 1) AS due,
    current_date > due AS late
FROM (SELECT *, (as_of || '-01')::DATE AS first_day FROM deals JOIN latest USING (deal, as_of))
JOIN store.registered USING (deal)
WHERE t < maturity AND due_day IS NOT NULL;

COMMENT ON VIEW report_status IS 'For each live deal with servicer reports, its latest month and the next';
COMMENT ON COLUMN report_status.awaited IS 'The first month with no result';
COMMENT ON COLUMN report_status.due IS 'The day by which its report is due';
COMMENT ON COLUMN report_status.late IS 'Whether that day has passed, today';
