-- Each tranche over the deal's life, and who absorbs it.
SELECT
    tranche,
    sum(gross) AS gross,
    sum(gross) / nullif(sum(sum(gross)) OVER (), 0) AS share,
    list({'position': position, 'share': share} ORDER BY share DESC, position) FILTER (share > 0) AS holders
FROM tranche_shares
WHERE deal = $deal AND as_of = $as_of
GROUP BY tranche
ORDER BY list_position(['CLT', 'SLT', 'FLT'], tranche);
