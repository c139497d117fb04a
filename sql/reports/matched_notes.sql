-- The notes that a comparison sets side by side: those of each rank of debt, and then the equity.
SELECT
    CASE measure WHEN 'equity_size' THEN 'Equity' ELSE 'Rank ' || regexp_extract(measure, '\d+') END AS matched,
    structure, position
FROM comparison
JOIN (
    SELECT deal, as_of, structure, number AS place FROM compared
    QUALIFY number = 1 OR typical OR count(*) OVER (PARTITION BY deal, as_of) <= 6
) USING (deal, as_of, structure)
WHERE deal = $deal AND as_of = $as_of AND (measure = 'equity_size' OR measure LIKE 'note%.size')
ORDER BY measure = 'equity_size', number, place;
