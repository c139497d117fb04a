"""Step 9, a module for each feature.

Thickness is in structure/thickness.py, since it follows from what is promised alone.
"""
