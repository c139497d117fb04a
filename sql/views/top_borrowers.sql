CREATE VIEW top_borrowers AS
SELECT
    deal, as_of, least(place, 21) AS rank, if(rank = 21, '(all others)', min(borrower)) AS borrower,
    sum(loans)::BIGINT AS loans, sum(balance) AS balance,
    sum(balance) / nullif(sum(sum(balance)) OVER (PARTITION BY deal, as_of), 0) AS share
FROM (
    SELECT
        deal, as_of, coalesce(borrower_id, exposure_id) AS borrower, count(*) AS loans, sum(balance) AS balance,
        row_number() OVER (PARTITION BY deal, as_of ORDER BY sum(balance) DESC, borrower) AS place
    FROM loan_months WHERE status <> 'closed' OR balance <> 0
    GROUP BY deal, as_of, borrower, borrower_id
)
GROUP BY deal, as_of, rank;

COMMENT ON VIEW top_borrowers IS 'The 20 largest borrowers in each month, and all the others in one row';
COMMENT ON COLUMN top_borrowers.rank IS '1 for the largest';
COMMENT ON COLUMN top_borrowers.borrower IS 'The borrower''s id, or that of a loan which has none';
COMMENT ON COLUMN top_borrowers.loans IS 'The number of open loans';
COMMENT ON COLUMN top_borrowers.balance IS 'Their balance';
COMMENT ON COLUMN top_borrowers.share IS 'Their share of the pool''s balance';
