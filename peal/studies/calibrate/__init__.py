"""Fitting assumptions to a history of loans, and testing them on another."""
