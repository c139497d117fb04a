"""A thin Dagster asset for each building block, and the asset checks."""
