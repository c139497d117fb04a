"""The one reader of tapes, schedules, servicer reports, event logs and curves. A file's content decides its kind."""

import re
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from peal.core.text import decode
from peal.deal.keys.reading import Reading
from peal.problems import Findings, refusal
from peal.tapes.formats.files import (
    MAX_BYTES,
    MAX_COLUMNS,
    MAX_ROWS,
    OLD_WORKBOOK,
    chunks,
    refuse_size,
    unpacked,
    workbook_kind,
)
from peal.tapes.formats.kinds.delimited import read_delimited
from peal.tapes.formats.kinds.html_tables import read_html
from peal.tapes.formats.kinds.xml_records import read_xml
from peal.tapes.formats.sheet import HEADER_WITHIN, Sheet, Wanted

OPENING = 2**14  # bytes
HTML = re.compile(rb"<(!doctype\s+html|html|table)[\s>]", re.IGNORECASE)
NOT_READ = {
    OLD_WORKBOOK: "a packed xls workbook",
    b"urn:schemas-microsoft-com:office:spreadsheet": "a workbook in Excel's XML of 2003",
    b"Content-Type: multipart/related": "a web page in one file (MHTML)",
}


def read_sheet(path: Path, headers: Iterable[str] | Wanted, reading: Reading, findings: Findings) -> Sheet:
    """The table in a file of any kind. `headers` are those that the caller looks for."""
    wanted = headers if isinstance(headers, Wanted) else Wanted(headers)
    header = reading.header is not False
    if kind := workbook_kind(path):
        from peal.tapes.formats.kinds.workbook import read_workbook

        return read_workbook(path, kind, wanted, header, reading, findings)
    with unpacked(path) as content:
        opening = content.read(OPENING)
        content.seek(0)
        if opening.startswith(b"PAR1"):
            return _parquet(path, content.read())
        markup = opening.lstrip(b"\xef\xbb\xbf\xfe\xff\x00 \t\r\n").startswith(b"<")
        is_html = markup and HTML.search(opening.replace(b"\0", b"")) and b"<Workbook" not in opening
        if not is_html and (what := next((what for mark, what in NOT_READ.items() if mark in opening), None)):
            raise refusal(path, "", f"is {what}", "Open it, and save it as xlsx or CSV")
        if markup and not is_html:
            return read_xml(path, content, wanted)
        if not markup:  # before any of it is kept
            lines = sum(chunk.count(b"\n") or chunk.count(b"\r") for chunk in chunks(path, content))
            refuse_size(path, lines - HEADER_WITHIN, MAX_ROWS, "rows")
            content.seek(0)
        text = decode(content.read(), path, findings, reading.encoding)
    if is_html:
        return read_html(path, text, wanted, header, reading, findings)
    first_line = text[:OPENING].lstrip("\n").partition("\n")[0]
    return read_delimited(
        path, text, wanted, header and (reading.header or not wanted.is_headerless(first_line)), reading, findings
    )


def _parquet(path: Path, data: bytes) -> Sheet:
    try:
        refuse_size(path, width := len(pl.read_parquet_schema(data)), MAX_COLUMNS, "columns")
        refuse_size(path, height := pl.scan_parquet(data).select(pl.len()).collect().item(), MAX_ROWS, "rows")
        refuse_size(path, width * height, MAX_BYTES // 2, "cells")
        cells = pl.read_parquet(data)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise refusal(path, "", f"is damaged ({error})", "Export it again") from None
    return Sheet(path, cells.columns, cells, pl.int_range(1, cells.height + 1, eager=True))
