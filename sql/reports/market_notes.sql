-- A market deal's notes, whole: their terms at issue, and their life and loss over the scenarios.
SELECT
    note, balance, terms.coupon, enhancement, life, expected_loss * balance / nullif(size, 0) AS expected_loss, loss_share,
    loss_share_se, loss_probability, loss_rate
FROM (SELECT *, note AS position FROM note_terms) AS terms
JOIN store.every_note USING (deal, as_of, position)
JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY seniority.rank;
