-- The months of a closing that has since been moved count only if there are no others.
CREATE VIEW latest AS
SELECT deal, coalesce(max(as_of) FILTER (deals.closing = registered.closing), max(as_of)) AS as_of
FROM deals LEFT JOIN store.registered USING (deal)
GROUP BY deal;

COMMENT ON VIEW latest IS 'Each deal''s latest month: join any table to it USING (deal, as_of)';
