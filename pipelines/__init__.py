"""Dagster wiring: partitions, resources, the jobs and the definitions."""
