-- How each component gets its risk weight in the month as_of.
SELECT component, attachment, detachment, exposure, method, limited_by, risk_weight, points
FROM risk_weights JOIN deals USING (deal, as_of, t) LEFT JOIN gdm USING (deal, as_of, t, component)
WHERE deal = $deal AND as_of = $as_of AND risk_weight IS NOT NULL
ORDER BY tranche IS NULL, CASE WHEN tranche IS NOT NULL THEN priority END, detachment DESC, attachment DESC;
