"""EU rules for securitizations: risk weights, capital and the legal tests."""
