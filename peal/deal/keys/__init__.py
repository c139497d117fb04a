"""The blocks of the deal file, a module each."""
