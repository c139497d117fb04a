-- The exposures that add most to the pool's tail loss.
-- $top = 10: how many
SELECT exposure_id, portfolio, balance, expected_loss, tail_loss
FROM exposure_risk JOIN exposures USING (deal, as_of, exposure_id, portfolio)
WHERE deal = $deal AND as_of = $as_of
ORDER BY tail_loss DESC, exposure_id
LIMIT $top::INTEGER;
