-- For each note, the multiple of an assumption at which a measure passes its target.
SELECT name AS search, position, assumption, measure, target, status, holds_at, breached_at, price AS at_price
FROM break_evens JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY name, rank;
