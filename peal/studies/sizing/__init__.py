"""How large each class can be, and still lose nothing in its stress."""
