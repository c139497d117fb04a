-- Each note under each stress, after a row for the run as it stands.
SELECT number, stress, grid, changes, position, pool_loss, loss_share, loss_probability, late_probability,
    expected_shortfall, fair_value, net_irr
FROM (
    FROM stresses
    UNION ALL BY NAME
    SELECT notes.*, 0 AS number, 'unstressed' AS stress, pool_loss, coalesce(expected_loss / nullif(coalesce(size, gross), 0), 0) AS loss_share
    FROM notes JOIN (
        SELECT deal, as_of, sum(expected_loss) AS pool_loss FROM risk_sources WHERE split = 'flow' GROUP BY ALL
    ) USING (deal, as_of)
)
JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY number, rank;
