-- Each term that the optimizer varied: the deal's own, and the winner's.
SELECT
    name AS term_name,
    max(shown) FILTER (trial_values.trial = 0) AS own_term,
    max(shown) FILTER (trial_values.trial > 0) AS new_term
FROM trial_values JOIN optimum USING (deal, as_of)
WHERE deal = $deal AND as_of = $as_of AND kind = 'term' AND trial_values.trial IN (0, optimum.trial)
GROUP BY name
ORDER BY name;
