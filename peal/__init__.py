"""Structure and measure securitizations with the PEAL Method.

deal = peal.load("deal.yaml")
tables = peal.run(deal)
print(tables["notes"])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from peal.core.version import VERSION as __version__
from peal.problems import InputError

if TYPE_CHECKING:
    from peal.library.deals import compare, load, optimize, pay, run, stress
    from peal.library.querying import connect, sql
    from peal.library.tapes import calibrate, profile

__all__ = [
    "InputError",
    "__version__",
    "calibrate",
    "compare",
    "connect",
    "load",
    "optimize",
    "pay",
    "profile",
    "run",
    "sql",
    "stress",
]
_HOMES = {"calibrate": "tapes", "profile": "tapes", "connect": "querying", "sql": "querying"}


def __getattr__(name: str) -> Any:
    """A function is imported at its first use, so that `peal --help` loads nothing heavy."""
    if name not in __all__:
        raise AttributeError(f"module 'peal' has no attribute {name!r}")
    return getattr(import_module(f"peal.library.{_HOMES.get(name, 'deals')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
