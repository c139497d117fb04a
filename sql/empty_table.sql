-- In place of stored_table.sql when no run has stored the table: a view over no files fails.
CREATE OR REPLACE VIEW $table AS SELECT $declared WHERE false;
