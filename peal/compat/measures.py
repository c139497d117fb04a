"""Released measures whose names turned out to be ambiguous. They keep their meaning, and pages show their successors.

Those of the named queries are in sql/compat.
"""


def loss_share(expected_loss: float, base: float) -> float:
    """An undiscounted loss as a fraction of a size or a price, capped at 1: interest is lost too."""
    return min(expected_loss / base, 1.0) if base else 0.0
