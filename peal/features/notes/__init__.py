"""Each note over its whole life: returns, risk, and the market's terms."""
