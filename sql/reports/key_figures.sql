-- Each note as an investor first reads it: size, credit enhancement at closing, WAL, yield, expected loss and value.
SELECT
    position, t, size, price, coupon, coalesce(on_promised_cash, credit_enhancement) AS enhancement, life, gross_irr, net_irr,
    loss_share, fair_value, rating, CASE WHEN is_owed THEN note_flows.balance END AS balance, current_value,
    face, credit_enhancement, loss_rate, earlier_loss_share
FROM store.every_note
JOIN (SELECT deal, as_of, t FROM deals) USING (deal, as_of)
JOIN seniority USING (deal, as_of, position)
LEFT JOIN note_flows USING (deal, as_of, t, position)
LEFT JOIN (
    SELECT deal, as_of, position, min(enhancement) AS on_promised_cash FROM store.promised_layers WHERE size >= 0.005 GROUP BY ALL
) USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of
ORDER BY seniority.rank;
