"""A few results that were lately worked out, in this process's memory."""

import threading
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """A cache of the last `most` values that were put in it. A key must name all that its value depends on."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._values = dict[str, Value]()
        self._lock = threading.Lock()

    def get(self, key: str) -> Value | None:
        return self._values.get(key)

    def put(self, key: str, value: Value) -> None:
        with self._lock:
            self._values[key] = value
            if len(self._values) > self._most:
                del self._values[next(iter(self._values))]
