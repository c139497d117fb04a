"""The one runner: it finds the steps that an answer needs, reuses or computes them, checks them, and keeps them."""
