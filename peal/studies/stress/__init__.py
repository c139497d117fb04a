"""Stresses and break-evens, on a run's own draws and structure."""
