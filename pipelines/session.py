"""One start of Dagster, which all the runs of a command share."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from peal.store.layout import Store


class Session(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.instances: dict[Store, Any] = {}  # each is opened by the first run that needs it


_current: ContextVar[Session | None] = ContextVar("session", default=None)


@contextmanager
def session() -> Iterator[Session]:
    """The one that is open, or else a new one."""
    if (current := _current.get()) is not None:
        yield current
        return
    with Session() as new:
        new.callback(_current.reset, _current.set(new))
        yield new
