"""Structure and measure securitizations with the PEAL Method.

deal = peal.load("deal.yaml")
tables = peal.run(deal)
print(tables["notes"])
"""

from typing import TYPE_CHECKING, Any

from peal.core.version import VERSION as __version__
from peal.problems import InputError

if TYPE_CHECKING:
    from peal.library import load, optimize, run, stress

__all__ = ["InputError", "__version__", "load", "optimize", "run", "stress"]


def __getattr__(name: str) -> Any:
    """The library is imported at its first use, so that `peal --help` loads nothing heavy."""
    if name not in __all__:
        raise AttributeError(f"module 'peal' has no attribute {name!r}")
    import peal.library

    return getattr(peal.library, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
