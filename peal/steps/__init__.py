"""The chain of steps, with their fingerprints and budget."""
