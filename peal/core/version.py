"""What identifies this code, for stored results and caches."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

VERSION = "0.1.0"
PACKAGE = Path(__file__).parents[1]
LINKED = ("assets", "data", "pipelines", "sql")  # a search finds them in an install, but not in a checkout


def digest(*parts: Any) -> str:
    """A hash of these values, as 16 hexadecimal digits."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


@cache
def source_digest(folder: Path = PACKAGE) -> str:
    """A hash of the Python files and layouts under a folder: it moves when they do, even if VERSION does not."""
    code = (path for path in sorted(folder.rglob("*.py")) if path.relative_to(folder).parts[0] not in LINKED)
    hashed = hashlib.sha256()
    for path in (*code, *sorted((folder / "data" / "layouts").glob("*.yaml"))):
        hashed.update(path.read_bytes())
    return hashed.hexdigest()[:12]
