-- Each note, from senior to junior; those that span several components come last.
SELECT
    notes.*,
    expected_loss / nullif(gross, 0) AS loss_share,
    expected_loss_se / nullif(gross, 0) AS loss_share_se
FROM notes
JOIN (
    SELECT deal, as_of, position, count(DISTINCT priority) > 1 AS vertical, min(priority) AS rank
    FROM slices GROUP BY ALL
) USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY vertical, rank, position;
