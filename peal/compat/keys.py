"""Deal keys and tape columns that came after the first release. Unused, they leave what it stored as it was."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

LATER_ONGOING_KEYS = ("frequency", "materiality", "accept", "unread", "learn")


def added(default: Any, **limits: Any) -> Any:
    """A key that the first release lacked. At its default it is left out of dumps, and so outdates nothing stored."""
    return Field(default=default, exclude_if=lambda value: value == default, **limits)


def without_later_defaults(ongoing: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The `ongoing` block as it goes into a month's basis."""
    return {key: value for key, value in ongoing.items() if key not in LATER_ONGOING_KEYS or value != defaults[key]}


def without_unused_columns(exposures: Any, later: tuple[str, ...]) -> Any:
    """The frame of exposures as it goes into a pool's digest: without the `later` columns that no loan fills."""
    return exposures.drop(name for name in later if exposures[name].is_null().all())
