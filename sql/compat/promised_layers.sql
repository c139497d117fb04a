-- A design's slices by their promised cash, with the superseded enhancement: the cash promised below, and the reserve.
CREATE VIEW store.promised_layers AS
SELECT
    deal, as_of, priority, component, position, size,
    (coalesce(sum(size) OVER below, 0) + reserve) / nullif(sum(size) OVER (PARTITION BY deal, as_of), 0) AS enhancement
FROM (SELECT deal, as_of, priority, component, position, sum(gross) AS size FROM slices WHERE tranche IS NOT NULL GROUP BY ALL)
JOIN (SELECT deal, as_of, reserve FROM deals) USING (deal, as_of)
WINDOW below AS (PARTITION BY deal, as_of ORDER BY priority RANGE BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING);
