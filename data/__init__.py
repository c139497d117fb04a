"""Example deals, on synthetic tapes."""

from pathlib import Path

FOLDER = Path(__file__).parent
FAMILIES = ("risk-transfer", "clo", "subprime", "cmbs", "warehouse")


def example(exposure_type: str | None = None) -> Path:
    """The deal file for a type or a family, or `market` or `ongoing`; with none, one of consumer loans."""
    return FOLDER / (exposure_type or "consumer") / ("priced.yaml" if exposure_type == "ongoing" else "deal.yaml")
