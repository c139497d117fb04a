"""XML whose root holds one element for each record, as in the SEC's Form ABS-EE. It is streamed."""

from pathlib import Path
from typing import IO, NoReturn
from xml.parsers import expat

import polars as pl

from peal.problems import InputError, refusal
from peal.tapes.formats.files import MAX_COLUMNS, MAX_ROWS, chunks, refuse_size
from peal.tapes.formats.sheet import Sheet

RECORD, FIELD = 2, 3  # depths
RECORDS_AT_ONCE = 10_000


class _Records:
    def __init__(self, path: Path) -> None:
        self.path, self.depth = path, 0
        self.text: list[str] = []
        self.pending: list[dict[str, str]] = []
        self.frames: list[pl.DataFrame] = []
        self.names: dict[str, None] = {}

    def start(self, tag: str, attributes: object) -> None:
        self.depth += 1
        self.text.clear()
        if self.depth == RECORD:
            self.pending.append({})
        elif self.depth > FIELD:
            cause = f"<{tag}> is nested too deep: only flat records are read, as in Form ABS-EE"
            raise refusal(self.path, "", cause, "Export it as CSV or xlsx")

    def end(self, tag: str) -> None:
        if self.depth == FIELD:
            record, name, value = self.pending[-1], tag.rpartition(":")[2], "".join(self.text).strip()
            record[name] = value if record.get(name, value) == value else f"{record[name]};{value}"
        elif self.depth == RECORD and len(self.pending) == RECORDS_AT_ONCE:
            self.flush()
        self.depth -= 1

    def flush(self) -> None:
        self.names |= {name: None for record in self.pending for name in record}
        refuse_size(self.path, len(self.names), MAX_COLUMNS, "fields")
        refuse_size(self.path, len(self.frames) * RECORDS_AT_ONCE, MAX_ROWS, "records")
        self.frames.append(pl.DataFrame(self.pending, schema=dict.fromkeys(self.names, pl.String)))
        self.pending = []

    def refuse_doctype(self, *declaration: object) -> NoReturn:
        cause = "declares a document type, and its entities are never expanded"
        raise refusal(self.path, "", cause, "Remove the DOCTYPE; a filing has none")


def read_xml(path: Path, content: IO[bytes]) -> Sheet:
    """The table with a row for each child of the root. A repeated field's values are joined by semicolons."""
    parser, records = expat.ParserCreate(), _Records(path)
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = records.start, records.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = records.text.append, records.refuse_doctype
    try:
        for number, chunk in enumerate(chunks(path, content)):
            parser.Parse(chunk if number else chunk.lstrip(b" \t\r\n"), False)
        parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise refusal(path, "", f"is not well-formed XML ({error})", "Export it again, in UTF-8") from None
    records.flush()
    cells = pl.concat(records.frames, how="diagonal", rechunk=True)
    return Sheet(path, cells.columns, cells, pl.int_range(1, cells.height + 1, eager=True), record="record")
