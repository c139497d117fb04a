-- `notes` and `note_measures` for a month of any release, with the measures that released queries still give.
-- An earlier release stored no `note_measures`. Its ranks follow from what it did store.
CREATE VIEW store.every_note AS
WITH held AS (
    SELECT
        deal, as_of, position, arg_max(slices.priority, (share, -slices.priority)) AS main_component, count(DISTINCT tranche) AS tranches,
        max(share) AS largest_share,
        bool_or(tranche IS NOT NULL OR kind IN ('interest', 'principal')) AS has_a_claim
    FROM slices LEFT JOIN pay_steps USING (deal, as_of, component)
    WHERE t = 0
    GROUP BY ALL
),
completed AS (
    SELECT
        notes.* REPLACE (coalesce(size, gross) AS size),
        measures.* EXCLUDE (deal, as_of, position) REPLACE (
            coalesce(is_owed, has_a_claim) AS is_owed,
            coalesce(face, CASE WHEN tranches = 0 AND has_a_claim THEN notes.size ELSE price END) AS face,
            coalesce(measures.coupon, terms.coupon) AS coupon,
            coalesce(credit_enhancement, terms.enhancement) AS credit_enhancement,
            coalesce(rank, dense_rank() OVER (
                PARTITION BY deal, as_of
                ORDER BY terms.enhancement DESC NULLS LAST, CASE WHEN terms.position IS NULL THEN main_component END
            )) AS rank
        ),
        coalesce(
            kind = 'vertical',
            (tranches = 3 AND largest_share <= 0.5) OR (tranches = 0 AND has_a_claim AND terms.position IS NULL)
        ) AS is_vertical
    FROM notes
    LEFT JOIN note_measures AS measures USING (deal, as_of, position)
    LEFT JOIN held USING (deal, as_of, position)
    LEFT JOIN (SELECT deal, as_of, note AS position, coupon, enhancement FROM note_terms) AS terms USING (deal, as_of, position)
)
SELECT
    * REPLACE (
        CASE WHEN NOT is_vertical THEN rank END AS rank,
        CASE WHEN net_irr <= 100 THEN net_irr END AS net_irr,  -- an earlier release gave one on a price of a few cents
        CASE WHEN net_irr <= 100 THEN net_irr_se END AS net_irr_se,
        -- Who only takes what is left is promised nothing, so it has no yield on a promise and no chance of a loss.
        CASE WHEN is_owed AND gross_irr <= 100 THEN gross_irr END AS gross_irr,
        CASE WHEN is_owed THEN loss_probability END AS loss_probability,
        CASE WHEN is_owed THEN late_probability END AS late_probability,
        CASE WHEN is_owed THEN expected_shortfall END AS expected_shortfall
    ),
    CASE WHEN is_owed AND size > 0 THEN least(expected_loss / size, 1) END AS loss_share,
    CASE WHEN is_owed THEN expected_loss_se / nullif(size, 0) END AS loss_share_se,
    CASE WHEN loss_rate IS NULL THEN loss_share END AS earlier_loss_share
FROM completed;
