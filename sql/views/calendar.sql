CREATE VIEW calendar AS
SELECT deal, as_of, base.t, ((closing || '-01')::DATE + to_months(base.t))::DATE AS month
FROM base JOIN deals USING (deal, as_of);

COMMENT ON VIEW calendar IS 'Each month of a deal as a date';
COMMENT ON COLUMN calendar.t IS 't: months since closing';
COMMENT ON COLUMN calendar.month IS 'The first day of that month';
