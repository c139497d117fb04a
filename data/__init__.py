"""Example deals, on synthetic tapes."""

from pathlib import Path


def example(exposure_type: str | None = None) -> Path:
    """The deal file for a type; with none, one of consumer loans."""
    return Path(__file__).parent / (exposure_type or "consumer") / "deal.yaml"
