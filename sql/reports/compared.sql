-- The structures of a comparison, with their groups.
SELECT
    structure, kind, scenarios, priced, differs_in, like_group, typical, count(*) OVER (PARTITION BY like_group) AS members,
    capital_basis, vertical
FROM compared
WHERE deal = $deal AND as_of = $as_of
ORDER BY number;
