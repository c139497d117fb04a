"""A thin Dagster asset for each table, with its checks."""
