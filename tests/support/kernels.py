"""Compiles the kernels on two cores, a half on each. The tests' two workers would each compile them all."""

import subprocess
import sys

SAMPLED = """
for kind in (None, "ML"):
    peal.run(peal.load(example(kind)).model_copy(update={"scenarios": {"count": 2}}), tables="bib")
"""
OTHERS = """
from peal.operations.opening import open_deal
from peal.studies.explain import events_of
for case in ("cases/by-hand", "market/cases/american"):
    peal.run(f"tests/{case}/deal.yaml")
events_of(open_deal(example()), 1)
"""

if __name__ == "__main__":
    start = "import logging, peal; from peal.data import example; logging.disable()"
    halves = [subprocess.Popen([sys.executable, "-c", start + half]) for half in (SAMPLED, OTHERS)]
    sys.exit(max([half.wait() for half in halves]))
