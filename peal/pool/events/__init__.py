"""Step 2: what is drawn."""
