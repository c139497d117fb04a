"""A deal in a store, without Dagster: opening it with every check, and what stands or is stale."""
