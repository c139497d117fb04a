-- The share of scenarios in which a position is worth no more than an offer, to half a cent.
CREATE MACRO price_quantile(of_deal, of_position, offer, at_t := 0, run_as_of := NULL) AS (
    SELECT avg((worth.fair_value <= offer + 0.005)::DOUBLE)
    FROM (SELECT deal AS d, as_of AS m, position AS p, t AS u, fair_value FROM fair_values) AS worth
    WHERE worth.d = of_deal AND worth.p = of_position AND worth.u = at_t
        AND worth.m = coalesce(run_as_of, (
            SELECT runs.m FROM (SELECT deal AS d, as_of AS m FROM latest) AS runs WHERE runs.d = of_deal
        ))
);
