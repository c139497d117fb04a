"""Tapes and event logs, read as people save them."""
