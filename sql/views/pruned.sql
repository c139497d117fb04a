CREATE VIEW pruned AS
SELECT deal, as_of, name FROM store.pruned_tables;

COMMENT ON VIEW pruned IS 'The tables by scenario and month that were pruned. `peal run --as-of` draws them again';
COMMENT ON COLUMN pruned.name IS 'The name of the pruned table';
