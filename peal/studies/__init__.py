"""Questions asked of a structure without storing its scenarios: stresses and break-evens."""
