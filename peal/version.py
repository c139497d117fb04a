"""What identifies this code, for stored results and caches."""

import hashlib
from functools import cache
from pathlib import Path

VERSION = "0.1.0"


@cache
def source_digest(folder: Path = Path(__file__).parent) -> str:
    """A hash of the Python files under a folder: it moves when the code does, even if VERSION does not."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
