CREATE VIEW book AS
SELECT
    *,
    nullif(concat_ws(
        '; ',
        rtrim(problem, '.'),
        'the report for ' || late_report || ' was due on ' || report_due,
        'failed: ' || failed_alerts,
        'on: ' || triggers_on,
        'near the limit: ' || triggers_near,
        'not settled since ' || unsettled_since
    ), '') AS attention
FROM (
    SELECT
        deal, as_of, currency, balance, pool_factor,
        CASE WHEN late THEN awaited END AS late_report, due AS report_due,
        unsettled_since, unsettled, failed_alerts, triggers_on, triggers_near, problem
    FROM (SELECT deal, latest AS as_of FROM store.registered WHERE NOT what_if)
    FULL JOIN store.problems USING (deal)
    LEFT JOIN (SELECT deal, as_of, currency, balance, pool_factor FROM deals JOIN actuals USING (deal, as_of, t))
        USING (deal, as_of)
    LEFT JOIN report_status USING (deal, as_of)
    LEFT JOIN (
        SELECT deal, min(as_of) AS unsettled_since, sum(amount) AS unsettled
        FROM payment_instruction JOIN store.registered USING (deal)
        WHERE amount > 0 AND NOT settled AND due_day IS NOT NULL GROUP BY deal
    ) USING (deal)
    LEFT JOIN (
        SELECT deal, as_of, string_agg(name, ', ' ORDER BY name) AS failed_alerts
        FROM alerts WHERE severity = 'fail' GROUP BY ALL
    ) USING (deal, as_of)
    LEFT JOIN (
        SELECT
            deal, as_of,
            string_agg(DISTINCT "trigger", ', ' ORDER BY "trigger") FILTER (is_on) AS triggers_on,
            string_agg(DISTINCT "trigger", ', ' ORDER BY "trigger")
                FILTER (NOT is_on AND part = 'when' AND headroom >= 0 AND headroom < 0.1 * abs(threshold)) AS triggers_near
        FROM (FROM trigger_levels WHERE "trigger" <> '(call)' QUALIFY t = max(t) OVER (PARTITION BY deal, as_of))
        GROUP BY ALL
    ) USING (deal, as_of)
)
ORDER BY deal;

COMMENT ON VIEW book IS 'Every deal but the what-ifs, as of its last month, with what needs attention';
COMMENT ON COLUMN book.currency IS 'The currency of the amounts';
COMMENT ON COLUMN book.balance IS 'The pool''s balance';
COMMENT ON COLUMN book.pool_factor IS 'The balance over all that was pooled';
COMMENT ON COLUMN book.late_report IS 'The next month, if its report is overdue and it has no result';
COMMENT ON COLUMN book.report_due IS 'The day by which the next report is due';
COMMENT ON COLUMN book.unsettled_since IS 'The first month whose instruction is not settled';
COMMENT ON COLUMN book.unsettled IS 'The sum of the instructions that are not settled';
COMMENT ON COLUMN book.failed_alerts IS 'The alerts that fail in the last month';
COMMENT ON COLUMN book.triggers_on IS 'The triggers that are on';
COMMENT ON COLUMN book.triggers_near IS 'The triggers that are off, with a test within a tenth of its threshold';
COMMENT ON COLUMN book.problem IS 'Why its last update stopped, or what is damaged, stale or unfinished';
COMMENT ON COLUMN book.attention IS 'All of these in words; null if there is none';
