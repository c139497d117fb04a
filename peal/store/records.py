"""The store's JSON records, each of which carries the store's format."""

import json
from pathlib import Path
from typing import Any

from peal.problems import refusal
from peal.store.files import read_whole, write_whole

FORMAT = 1


def read_record(path: Path) -> dict[str, Any] | None:
    """A JSON record's content; None if it is absent or damaged, since the next run then writes it anew."""
    try:
        content = read_whole(path)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    try:
        record: dict[str, Any] = json.loads(content)
        newer = record["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        return None
    if newer:
        cause = f"has store format {record['format']}, and this version reads up to {FORMAT}"
        raise refusal(path, "", cause, "Upgrade PEAL")
    return record


def write_record(path: Path, over: str | None = None, /, **fields: Any) -> None:
    """Write a JSON record whole, with the store's format. `over` is as for `write_whole`."""
    write_whole(path, json.dumps({"format": FORMAT, **fields}, indent=2) + "\n", over)
