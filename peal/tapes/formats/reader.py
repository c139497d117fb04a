"""The one reader of tapes, schedules, servicer reports, event logs and curves. A file's content decides its kind."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from peal.core.text import decode
from peal.deal.keys.reading import Reading
from peal.problems import Findings, refusal
from peal.tapes.formats.delimited import read_delimited
from peal.tapes.formats.files import MAX_ROWS, is_workbook, refuse_size, unpacked
from peal.tapes.formats.sheet import Sheet, Wanted
from peal.tapes.formats.xml_records import read_xml

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_sheet(path: Path, headers: Iterable[str], reading: Reading, findings: Findings) -> Sheet:
    """The table in a file of any kind. `headers` are those that the caller looks for."""
    wanted, header = Wanted(headers), reading.header is not False
    if is_workbook(path):
        from peal.tapes.formats.workbook import read_workbook

        return read_workbook(path, wanted, header, reading, findings)
    with unpacked(path) as content:
        opening = content.read(200)
        content.seek(0)
        if opening.startswith(OLD_WORKBOOK):
            raise refusal(path, "", "is an xls or encrypted workbook", "Save it as xlsx or CSV, with no password")
        if opening.lstrip(b"\xef\xbb\xbf\xfe\xff\x00 \t\r\n").startswith(b"<"):
            return read_xml(path, content)
        if opening.startswith(b"PAR1"):
            return _parquet(path, content.read())
        text = decode(content.read(), path, findings, reading.encoding)
    return read_delimited(path, text, wanted, header, findings)


def _parquet(path: Path, data: bytes) -> Sheet:
    try:
        refuse_size(path, pl.scan_parquet(data).select(pl.len()).collect().item(), MAX_ROWS, "rows")
        cells = pl.read_parquet(data)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise refusal(path, "", f"is damaged ({error})", "Export it again") from None
    return Sheet(path, cells.columns, cells, pl.int_range(1, cells.height + 1, eager=True))
