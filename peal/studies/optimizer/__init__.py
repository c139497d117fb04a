"""Step 10: change the design, the dimensioning or the endowment until the features suit."""
