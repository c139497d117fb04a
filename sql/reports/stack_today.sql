-- The notes in layers after the payments of as_of, from senior to junior: who holds each, and its credit enhancement.
SELECT number AS layer, position, face, face / sum(face) OVER () AS share, credit_enhancement
FROM standing JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of AND face >= 0.005
ORDER BY number, seniority.rank;
