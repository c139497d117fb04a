"""The deal file: its model, its rules and their messages."""
