CREATE VIEW latest AS SELECT deal, max(as_of) AS as_of FROM deals GROUP BY deal;

COMMENT ON VIEW latest IS 'Each deal''s latest month: join any table to it USING (deal, as_of)';
