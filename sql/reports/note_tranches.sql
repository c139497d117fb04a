-- The share of each note's cash that lies in the complementary, second and first loss tranches.
SELECT position, tranche, gross / nullif(sum(gross) OVER (PARTITION BY position), 0) AS share
FROM (
    SELECT position, rank, tranche, coalesce(gross, 0) AS gross
    FROM seniority
    CROSS JOIN (VALUES ('CLT'), ('SLT'), ('FLT')) AS every(tranche)
    LEFT JOIN tranche_shares USING (deal, as_of, position, tranche)
    WHERE deal = $deal AND as_of = $as_of AND is_note
)
ORDER BY rank, list_position(['CLT', 'SLT', 'FLT'], tranche);
