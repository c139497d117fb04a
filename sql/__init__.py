"""DuckDB views, macros and named reports, one to a file."""
