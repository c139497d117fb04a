-- Structures side by side. Of more than six, only the first is shown, and one of each group.
SELECT
    structure, measure AS feature, position, value, value_se, difference, difference_se,
    ends_with(measure, '.loss') AND bool_or(ends_with(measure, '.loss_rate')) OVER () AS superseded  -- by another of the rows
FROM comparison
JOIN (
    SELECT deal, as_of, structure, number AS place FROM compared
    QUALIFY number = 1 OR typical OR count(*) OVER (PARTITION BY deal, as_of) <= 6
) USING (deal, as_of, structure)
WHERE deal = $deal AND as_of = $as_of
QUALIFY count(value) OVER (PARTITION BY measure) > 0
ORDER BY number, place;
