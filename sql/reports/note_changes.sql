-- Each note's expected loss and value, against the stored month before as_of.
SELECT position, (previous || '-01')::DATE AS previous, expected_loss, expected_loss_change, current_value, current_value_change
FROM note_changes JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of AND previous IS NOT NULL
ORDER BY rank;
