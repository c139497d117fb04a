"""Structure and measure securitizations with the PEAL Method.

deal = peal.load("deal.yaml")
tables = peal.run(deal)
print(tables["notes"])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from peal.core.version import VERSION as __version__
from peal.problems import InputError, RunError

if TYPE_CHECKING:
    from peal.library.deals import compare, load, optimize, pay, prospectus, run, size, stress
    from peal.library.prices import holdings, price
    from peal.library.queries import connect, sql
    from peal.library.stored import filing, settle, store_run, update
    from peal.library.tapes import backtest, calibrate, profile, select
    from peal.pipelines.location import definitions

__all__ = [
    "InputError",
    "RunError",
    "__version__",
    "backtest",
    "calibrate",
    "compare",
    "connect",
    "definitions",
    "filing",
    "holdings",
    "load",
    "optimize",
    "pay",
    "price",
    "profile",
    "prospectus",
    "run",
    "select",
    "settle",
    "size",
    "sql",
    "store_run",
    "stress",
    "update",
]
_HOMES = {
    "library.deals": ("compare", "load", "optimize", "pay", "prospectus", "run", "size", "stress"),
    "library.prices": ("holdings", "price"),
    "library.queries": ("connect", "sql"),
    "library.stored": ("filing", "settle", "store_run", "update"),
    "library.tapes": ("backtest", "calibrate", "profile", "select"),
    "pipelines.location": ("definitions",),
}


def __getattr__(name: str) -> Any:
    """A function is imported at its first use, so that `peal --help` loads nothing heavy."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"peal.{module}"), name)
    raise AttributeError(f"module 'peal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
