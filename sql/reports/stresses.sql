-- Each note under each stress, after a row for the run as it stands.
SELECT
    number, stress, grid, changes, position, pool_loss,
    CASE WHEN is_owed THEN least(coalesce(loss_share, 0), 1) END AS loss_share,
    CASE WHEN is_owed THEN loss_probability END AS loss_probability,
    CASE WHEN is_owed THEN late_probability END AS late_probability,
    CASE WHEN is_owed THEN expected_shortfall END AS expected_shortfall,
    fair_value, net_irr, loss_rate, remark,
    -- A run or a stress of an earlier release has no loss_rate, and only this can be set beside it.
    CASE WHEN is_owed AND bool_or(is_owed AND loss_rate IS NULL) OVER () THEN least(loss_share, 1) END AS earlier_loss_share
FROM (
    FROM stresses
    UNION ALL BY NAME
    SELECT notes.* EXCLUDE (is_owed, rank, earlier_loss_share), 0 AS number, 'unstressed' AS stress, pool_loss
    FROM store.every_note AS notes JOIN (
        SELECT deal, as_of, sum(expected_loss) AS pool_loss FROM risk_sources WHERE split = 'flow' GROUP BY ALL
    ) USING (deal, as_of)
)
JOIN (SELECT deal, as_of, position, is_owed FROM store.every_note) USING (deal, as_of, position)
JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY number, rank;
