"""The steps of the method, and what they are made from."""
