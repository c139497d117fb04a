-- A waterfall's steps in order, with what each is expected to pay over the deal's life.
SELECT priority, component, kind, receivers, formula, condition, sources, sum(expected_net) AS expected_cash
FROM (FROM steps_in_force UNION ALL FROM pay_steps ANTI JOIN steps_in_force USING (deal, as_of))
JOIN component_features USING (deal, as_of, component)
WHERE deal = $deal AND as_of = $as_of
GROUP BY ALL
ORDER BY priority;
