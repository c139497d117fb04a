-- Each position in a month after closing: its payment, its cash over its whole life, and what it is worth now.
SELECT position, amount, arrears, at_closing, so_far, from_here, current_value, current_value_se, median_time, settled
FROM payment_instruction
JOIN (
    SELECT deal, as_of, position, sum(expected_at_closing) AS at_closing, sum(expected_from_here) AS from_here
    FROM outlook GROUP BY ALL
) USING (deal, as_of, position)
JOIN (
    SELECT deal, as_of, position, sum(coalesce(sent_cents, payments.cents)) / 100 AS so_far
    FROM payments LEFT JOIN instructions USING (deal, as_of, t, position) GROUP BY ALL
) USING (deal, as_of, position)
JOIN seniority USING (deal, as_of, position)
LEFT JOIN hedging_summary USING (deal, as_of, position)
LEFT JOIN notes USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY rank;
