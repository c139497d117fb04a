"""Which reports a deal has received, and a fingerprint of all that decides what is read from them."""

import hashlib
import re
from pathlib import Path
from typing import Any, NamedTuple

from peal.core.dates import month_number, month_text, readings
from peal.core.text import open_file
from peal.deal.model import Deal
from peal.pool.model import Pool
from peal.problems import Findings, refusal
from peal.tapes.formats import layouts
from peal.tapes.formats.files import chunks
from peal.tapes.meanings.servicer_files import NAMED_BY_MONTH, UNFINISHED, only_report

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".xlsb", ".xlsm", ".ods", ".xml", ".parquet", ".gz", ".zip")
MONTH_IN_A_NAME = re.compile(r"(?=((?<!\d)(?:\d{4}[-_. ]?\d\d|\d\d?[-_. ]\d{4})|(?<![a-z])[a-z]{3,9}[-_. ]?\d{4}))")


class ReportFile(NamedTuple):
    t: int
    path: Path
    digest: str  # of the file
    so_far: str  # the digest of all reports up to it


def reports_received(deal: Deal, until: int | None, findings: Findings) -> list[ReportFile]:
    """The reports up to month t = `until`, or with None to the last one; as far as none is missing or in doubt."""
    if (folder := deal.actuals) is None:
        raise refusal(deal.name, "actuals", "is missing", "Name the folder of servicer reports in the deal file")
    closing, files = month_number(deal.closing), _by_month(deal, folder, findings)
    last = max(files, default=closing) - closing if until is None else until
    reports: list[ReportFile] = []
    t, so_far = 0, ""
    while t < last:
        latest = t + deal.ongoing.period
        t = next((month for month in range(t + 1, min(latest, last)) if closing + month in files), min(latest, last))
        if (path := only_report(folder, files, closing + t, findings)) is None:
            break
        if not NAMED_BY_MONTH.match(path.name):
            fix = f"Rename it {month_text(closing + t)}{path.suffix}, or list it under `ongoing.unread`"
            findings.problem(path, "", "looks like a report, and is not named by its month alone", fix)
            break
        digest = file_digest(path)
        so_far = hashlib.sha256((so_far + digest).encode()).hexdigest()
        reports.append(ReportFile(t, path, digest, so_far))
    return reports


def _by_month(deal: Deal, folder: Path, findings: Findings) -> dict[int, list[Path]]:
    """Each file that could be the report of a month after closing. Every other one is named in the findings."""
    if not folder.is_dir():
        findings.remark(folder, "this folder of reports does not exist")
        return {}
    named = [
        deal.scenarios.file,
        deal.ongoing.inputs,
        *(path for portfolio in deal.portfolios for path in (portfolio.tape, portfolio.schedule)),
    ]
    files, deal_files = dict[int, list[Path]](), {path.resolve() for path in named if path}
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~")) or path.name in deal.ongoing.unread or path.resolve() in deal_files:
            continue
        is_table = path.is_file() and path.suffix.lower() in TABLE_SUFFIXES
        is_report = NAMED_BY_MONTH.match(path.name) and not path.name.endswith(UNFINISHED)
        month = _month_in(path.name) if is_table or is_report else None
        if month and month > month_number(deal.closing):
            files.setdefault(month, []).append(path)
        elif month:
            findings.remark(path, "not read: reports begin in the month after closing")
        elif is_table:
            fix = "Name it like 2026-01.csv, move it out, or list it under `ongoing.unread`"
            findings.problem(path, "", "is among the reports, and is not named by a month", fix)
        else:
            findings.remark(path, "not named as a report is, so not read")
    return files


def _month_in(name: str) -> int | None:
    return next((month for text in MONTH_IN_A_NAME.findall(name.lower()) for month in readings(text).values()), None)


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    hashed = hashlib.sha256()
    with open_file(path) as file:
        for chunk in chunks(path, file):
            hashed.update(chunk)
    return hashed.hexdigest()


def reading_terms(pool: Pool) -> dict[str, Any]:
    """What decides how a report is read, beyond its bytes, the deal's keys and PEAL itself; empty if nothing does."""
    layout = pool.deal.ongoing.reports.layout
    layout_terms = (
        {"layout": layouts.named(layout, pool.deal.edition).model_dump(mode="json")} if isinstance(layout, Path) else {}
    )
    return layout_terms | ({"recovered": pool.recovered} if pool.recovered else {})
