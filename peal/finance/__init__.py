"""The mathematics of a bond, which knows nothing of deals: yield, price, amortization, life and duration."""
