-- The months between two dates of a fan chart: in step with the usual payment dates, and 40 dates at most to 40 years.
CREATE MACRO fan_step(maturity) AS
    CASE WHEN maturity <= 40 THEN 1 WHEN maturity <= 120 THEN 3 WHEN maturity <= 240 THEN 6 ELSE 12 END;
