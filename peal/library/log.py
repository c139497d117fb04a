"""What the library says as it works."""

import html
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

SECONDS_BETWEEN_UPDATES = 0.2


def tell(remarks: Iterable[str]) -> None:
    """Log what a command would print: how a file was read, or what a result leaves out."""
    if lines := "\n".join(dict.fromkeys(remarks)):
        logging.getLogger("peal").warning("%s", lines)


@contextmanager
def progress(deal: str) -> Iterator[Callable[[str, float], None]]:
    """A function to report the step at hand and the share of it that is done. Only a notebook shows it."""
    ipython = sys.modules.get("IPython")
    if not hasattr(ipython and ipython.get_ipython(), "kernel"):
        yield lambda step, done: None
        return
    display = sys.modules["IPython.display"].display
    bar, shown = display({"text/plain": ""}, raw=True, display_id=True), 0.0

    def update(step: str, done: float) -> None:
        nonlocal shown
        if time.monotonic() - shown > SECONDS_BETWEEN_UPDATES:
            shown, words = time.monotonic(), f"{deal}: {step.replace('_', ' ')}"
            markup = f'<progress value="{done:.3f}"></progress> {html.escape(words)}'
            bar.update({"text/html": markup, "text/plain": f"{words}, {done:.0%}"}, raw=True)

    try:
        yield update
    finally:
        bar.update({"text/plain": ""}, raw=True)
