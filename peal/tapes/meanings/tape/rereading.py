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
    """The result and findings of `read_exposures`, from memory if the same files were lately read in the same way."""
    key, of_tapes = _key_of(portfolios, closing), Findings()
    pooled: Pooled | None
    if key and (known := _READ.get(key)):
        pooled, of_tapes.remarks = known
    else:
        pooled = read_exposures(portfolios, closing, of_tapes)
        if key and pooled and key == _key_of(portfolios, closing):  # no file changed while it was read
            _READ.put(key, (pooled, of_tapes.remarks))
    findings.problems += of_tapes.problems
    findings.remarks += [remark for remark in of_tapes.remarks if remark not in findings.remarks]
    return pooled


def _key_of(portfolios: Sequence[Portfolio], closing: int | None) -> str | None:
    """A digest of the files and of all the keys but the assumptions; None if a file is large or cannot be read."""
    files = sorted({value for portfolio in portfolios for _, value in portfolio if isinstance(value, Path)})
    try:
        if not all(file.is_file() and file.stat().st_size <= LARGEST for file in files):
            return None
        contents = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]
    except (OSError, ValueError):
        return None
    keys = [
        (portfolio.model_dump_json(exclude={"events"}), portfolio.events.columns_needed()) for portfolio in portfolios
    ]
    return digest(contents, keys, closing)
