-- The view of each table declared in peal/tables, which also gives its comments.
-- The empty first branch supplies any column that an older run did not store.
CREATE OR REPLACE VIEW $table AS
SELECT $columns
FROM (
    SELECT $declared WHERE false
    UNION ALL BY NAME
    FROM read_parquet(
        [$files],
        hive_partitioning = true,
        hive_types = {'deal': VARCHAR, 'as_of': VARCHAR},
        union_by_name = true
    )
);
