-- The bands are fixed, so that months can be compared. Those of balance step by 1, 2, 5 and 10.
CREATE VIEW stratifications AS
-- A closed loan has no balance here. With a WHERE instead, DuckDB hashes every loan before it looks for a kept column.
WITH loans AS NOT MATERIALIZED (
    SELECT
        * REPLACE (CASE WHEN status <> 'closed' OR balance <> 0 THEN balance END AS balance),
        pow(10, floor(log10(greatest(balance, 1)) + 1e-12)) AS decade
    FROM loan_months
),
banded AS NOT MATERIALIZED (
    SELECT 'balance' AS stratified_by, false AS is_kept, NULL AS word,
        decade * CASE WHEN balance >= 5 * decade THEN 5 WHEN balance >= 2 * decade THEN 2 ELSE (balance >= 1)::INT END AS low, *
    FROM loans
    UNION ALL SELECT 'rate', false, NULL, floor(100 * rate + 1e-9), * FROM loans
    UNION ALL SELECT 'age', false, NULL, age // 12 * 12, * FROM loans
    UNION ALL SELECT 'term', false, NULL, term // 12 * 12, * FROM loans
    UNION ALL SELECT name, true, value, NULL, loans.* FROM loans JOIN exposure_attributes USING (deal, as_of, exposure_id)
)
SELECT
    deal, as_of, stratified_by, is_kept,
    CASE
        WHEN is_kept THEN coalesce(word, '(none)')
        WHEN stratified_by = 'rate' THEN format('{}% to {}%', low::INT, low::INT + 1)
        WHEN stratified_by = 'balance'
            THEN format('{:,} to {:,}', low::BIGINT, greatest(1, low * if(low::BIGINT::TEXT LIKE '2%', 2.5, 2))::BIGINT)
        ELSE format('{} to {}', low::INT, low::INT + 11)
    END AS band,
    low, count(balance) AS loans, sum(balance) AS balance,
    sum(balance) / nullif(sum(sum(balance)) OVER (PARTITION BY deal, as_of, stratified_by, is_kept), 0) AS share,
    sum(balance * (status = 'late')::INT) AS late_balance, sum(balance * (status = 'defaulted')::INT) AS defaulted_balance,
    sum(rate * balance) / nullif(sum(balance), 0) AS rate, sum(term * balance) / nullif(sum(balance), 0) AS term
FROM banded
GROUP BY deal, as_of, stratified_by, is_kept, word, low
HAVING count(banded.balance) > 0;

COMMENT ON VIEW stratifications IS 'The open loans in each month, by balance, rate, age, term and each kept column';
COMMENT ON COLUMN stratifications.stratified_by IS 'balance, rate, age, term, or a kept column';
COMMENT ON COLUMN stratifications.is_kept IS 'Whether it is by a kept column';
COMMENT ON COLUMN stratifications.band IS 'The band, which stops short of a higher balance or rate; or the cell of the kept column';
COMMENT ON COLUMN stratifications.low IS 'The lower edge of a band, to sort by';
COMMENT ON COLUMN stratifications.loans IS 'The number of loans';
COMMENT ON COLUMN stratifications.balance IS 'Their balance';
COMMENT ON COLUMN stratifications.share IS 'Their share of the pool''s balance';
COMMENT ON COLUMN stratifications.late_balance IS 'The part that is late';
COMMENT ON COLUMN stratifications.defaulted_balance IS 'The part that is in default';
COMMENT ON COLUMN stratifications.rate IS 'Their rate, weighted by balance';
COMMENT ON COLUMN stratifications.term IS 'Their months left, weighted by balance';
