"""Servicer reports, the pool's history that they give, and where its future starts."""
