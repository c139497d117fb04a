"""Dagster wiring: partitions, resources, the job and the definitions."""
