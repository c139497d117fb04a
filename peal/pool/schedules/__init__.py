"""Step 1: what each exposure pays if no event happens."""
