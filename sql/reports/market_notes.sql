-- A market deal's notes: their terms at issue, and their life and loss over the scenarios.
SELECT
    note, balance, coupon, enhancement, life, loss_share * balance AS expected_loss, loss_share,
    expected_loss_se / nullif(size, 0) AS loss_share_se, loss_probability
FROM note_terms
JOIN (SELECT *, position AS note, expected_loss / nullif(size, 0) AS loss_share FROM notes) USING (deal, as_of, note)
WHERE deal = $deal AND as_of = $as_of
ORDER BY priority;
