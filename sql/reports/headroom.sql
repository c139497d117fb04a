-- Each trigger's figures on the latest payment date, and how far each is from its threshold.
SELECT "trigger", part, test, value AS reading, threshold AS limit_set, headroom, is_on
FROM trigger_levels
WHERE deal = $deal AND as_of = $as_of
QUALIFY t = max(t) OVER ()
ORDER BY "trigger" = '(call)', "trigger", part DESC, test;
