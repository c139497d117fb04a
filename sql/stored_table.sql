-- The view of each table declared in peal/tables, which also gives its comments.
-- The empty first branch supplies any column that an older run did not store.
-- Hive partitioning would also read the folders above the store, so deal and as_of are taken from the last two alone.
CREATE OR REPLACE VIEW $table AS
SELECT $columns
FROM (
    SELECT $declared WHERE false
    UNION ALL BY NAME
    SELECT *, regexp_extract(filename, '(?s).*deal=([^/\\]*)', 1) AS deal, regexp_extract(filename, '(?s).*as_of=([^/\\]*)', 1) AS as_of
    FROM read_parquet([$files], hive_partitioning = false, union_by_name = true, filename = true)
);
