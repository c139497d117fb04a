CREATE VIEW latest AS
SELECT deal, latest AS as_of FROM store.registered;
COMMENT ON VIEW latest IS 'Each deal''s latest month: join any table to it USING (deal, as_of)';
