"""What identifies this code, for stored results and caches."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

VERSION = "0.1.0"
LINKED = ("assets", "data", "pipelines", "sql")  # a search finds them in an install, but not in a checkout


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


@cache
def source_digest(folder: Path = Path(__file__).parent) -> str:
    """A hash of the Python files under a folder: it moves when the code does, even if VERSION does not."""
    hashed = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        if path.relative_to(folder).parts[0] not in LINKED:
            hashed.update(path.read_bytes())
    return hashed.hexdigest()[:12]
