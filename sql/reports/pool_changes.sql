-- The pool and the deal's account in the month as_of, beside the month before.
WITH months AS (
    SELECT t = now AS is_now, balance, pool_factor, delinquency, cdr, cpr, cumulative_default, received, paid, cash_in_hand, arrears
    FROM actuals JOIN accounts USING (deal, as_of, t) JOIN (SELECT deal, as_of, t AS now FROM deals) USING (deal, as_of)
    WHERE deal = $deal AND as_of = $as_of AND t >= now - 1
)
SELECT figure AS figure_name, max(value) FILTER (NOT is_now) AS last_month, max(value) FILTER (is_now) AS this_month, this_month - last_month AS change
FROM months UNPIVOT INCLUDE NULLS (value FOR figure IN (COLUMNS(* EXCLUDE (is_now))))
GROUP BY figure
ORDER BY list_position(
    ['balance', 'pool_factor', 'delinquency', 'cdr', 'cpr', 'cumulative_default', 'received', 'paid', 'cash_in_hand', 'arrears'], figure
);
