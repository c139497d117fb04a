"""A deal's ongoing life: servicer reports, the months after closing, and the frozen contract."""
