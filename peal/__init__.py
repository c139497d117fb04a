"""Structure and measure securitizations with the PEAL Method.

deal = peal.load("deal.yaml")
tables = peal.run(deal)
print(tables["notes"])
"""

from peal.library import load, optimize, run, stress
from peal.problems import InputError
from peal.version import VERSION as __version__

__all__ = ["InputError", "__version__", "load", "optimize", "run", "stress"]
