"""The peal command."""
