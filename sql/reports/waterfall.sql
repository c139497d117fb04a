-- A design's configuration: each slice's promised cash, with the shares of its component and tranche.
SELECT
    priority, tranche, component, position,
    sum(gross) AS gross,
    coalesce(sum(gross) / nullif(sum(sum(gross)) OVER (PARTITION BY priority), 0), arg_max(share, t)) AS of_component,
    sum(sum(gross)) OVER (PARTITION BY priority) / nullif(sum(sum(gross)) OVER (PARTITION BY tranche), 0) AS of_tranche,
    sum(sum(gross)) OVER (PARTITION BY tranche) / nullif(sum(sum(gross)) OVER (), 0) AS tranche_share,
    sum(sum(gross)) OVER (PARTITION BY position) / nullif(sum(sum(gross)) OVER (), 0) AS position_share,
    CASE WHEN bool_or(payment_date AND t = 0) THEN min(t) FILTER (payment_date AND t > 0) END AS period
FROM slices JOIN seniority USING (deal, as_of, position)
WHERE deal = $deal AND as_of = $as_of AND tranche IS NOT NULL
GROUP BY priority, tranche, component, position, rank
ORDER BY priority, rank;
