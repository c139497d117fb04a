"""Choosing a pool from a tape: eligibility conditions, limits and a size."""
