"""Example deals, on synthetic tapes."""
