"""Sparing a second reading of the same bytes in the same way, as when a loaded deal is run on other assumptions."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from peal.core.digests import digest
from peal.core.recent import Recent
from peal.deal.model import Portfolio
from peal.problems import Findings
from peal.tapes.meanings.tape.exposures import Pooled, read_exposures

LARGEST = 10_000_000  # bytes; the loans of a larger file are not kept in memory
_READ: Recent[tuple[Pooled, list[str]]] = Recent(2)  # with the remarks on them


def exposures_of(portfolios: Sequence[Portfolio], closing: int | None, findings: Findings) -> Pooled | None:
    """What `read_exposures` gives and says."""
    key, own = _key_of(portfolios, closing), Findings()
    if key and (known := _READ.get(key)):
        pooled: Pooled | None = known[0]
        own.remarks = known[1]
    else:
        pooled = read_exposures(portfolios, closing, own)
        if key and pooled and key == _key_of(portfolios, closing):  # no file changed while it was read
            _READ.put(key, (pooled, own.remarks))
    findings.problems += own.problems
    findings.remarks += [remark for remark in own.remarks if remark not in findings.remarks]
    return pooled


def _key_of(portfolios: Sequence[Portfolio], closing: int | None) -> str | None:
    """Of the files' content, and of all the keys but the assumptions; None if a file is large or cannot be read."""
    files = sorted({value for portfolio in portfolios for _, value in portfolio if isinstance(value, Path)})
    try:
        if not all(file.is_file() and file.stat().st_size <= LARGEST for file in files):
            return None
        contents = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]
    except (OSError, ValueError):
        return None
    keys = [(each.model_dump_json(exclude={"events"}), each.events.columns_needed()) for each in portfolios]
    return digest(contents, keys, closing)
