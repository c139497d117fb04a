"""The result of a check."""

from typing import NamedTuple

NOT_APPLICABLE = "n/a"


class Check(NamedTuple):
    name: str
    status: str  # pass, warn, fail, n/a; or info, for a finding that is no fault
    detail: str


def not_applicable(name: str, reason: str) -> Check:
    """A check that has nothing to test here, and so has not passed."""
    return Check(name, NOT_APPLICABLE, f"it does not apply: {reason}")
