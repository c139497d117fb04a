"""Output whose reader may leave early, as `head` does. The command still does its work, and ends as it would have."""

import io
import sys
from typing import Any


class Output(io.FileIO):
    """Drops what is written once nobody reads it."""

    is_read = True

    def write(self, data: Any) -> int:
        if self.is_read:
            try:
                return super().write(data)
            except BrokenPipeError:
                self.is_read = False
        return len(data)


def outlive_readers() -> None:
    """Put such outputs in place of the process's own. Text that they cannot encode is escaped."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__"):
            output = io.BufferedWriter(Output(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(output, stream.encoding, "backslashreplace", line_buffering=True))


def is_read() -> bool:
    """Whether standard output still has a reader."""
    output = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return not isinstance(output, Output) or output.is_read
