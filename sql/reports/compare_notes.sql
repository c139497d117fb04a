-- The notes of two runs side by side: two deals, or two months of one.
-- $other_deal = $deal: the deal to compare with
-- $other_as_of = NULL: its month; by default its closing
WITH ours AS (FROM notes WHERE deal = $deal AND as_of = $as_of),
theirs AS (
    FROM notes JOIN (SELECT deal, as_of, closing FROM deals) USING (deal, as_of)
    WHERE deal = $other_deal AND as_of = coalesce($other_as_of, closing)
)
SELECT
    position,
    ours.gross, theirs.gross AS other_gross,
    ours.expected_loss, theirs.expected_loss AS other_expected_loss,
    ours.fair_value, theirs.fair_value AS other_fair_value,
    ours.net_irr, theirs.net_irr AS other_net_irr
FROM ours FULL JOIN theirs USING (position)
ORDER BY position;
