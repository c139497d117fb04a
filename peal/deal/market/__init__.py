"""The `waterfall` block of a market deal: its keys, its formulas, and the rules between them."""
