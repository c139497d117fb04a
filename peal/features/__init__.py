"""Step 9, a module for each feature."""
