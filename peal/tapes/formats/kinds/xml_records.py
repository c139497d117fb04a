"""XML with an element for each record, as in the SEC's Form ABS-EE and ESMA's reports. It is streamed."""

from pathlib import Path
from typing import IO, NoReturn
from xml.parsers import expat

import polars as pl

from peal.problems import InputError, refusal
from peal.tapes.formats.files import MAX_COLUMNS, MAX_ROWS, chunks, refuse_size
from peal.tapes.formats.sheet import NESTED, Sheet, Wanted

MAX_DEPTH = 40
RECORDS_AT_ONCE = 10_000
# In ISO 20022 these tags give a value's type. Its name is that of the element around them.
WRAPPERS = {"Val", "Amt", "Dt", "Cd", "Rate", "Nb", "NbOfMnths", "Ind", "Yr", "Sgn", "NoDataOptn", "NoData"}


class _Records:
    def __init__(self, path: Path, record_tags: set[str]) -> None:
        self.path, self.record_tags = path, record_tags
        self.record_tag, self.depth = "", 2  # each child of the root is a record, unless a known tag is met
        self.open: list[str] = []
        self.is_leaf, self.in_record = False, False
        self.text: list[str] = []
        self.common: dict[str, str] = {}  # the fields before the records, like a cut-off date
        self.pending: list[dict[str, str]] = []
        self.frames: list[pl.DataFrame] = []
        self.names: dict[str, None] = {}
        self.tags: set[str] = set()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open.append(tag := tag.rpartition(":")[2])
        self.tags.add(tag)
        self.text.clear()
        self.is_leaf, depth = True, len(self.open)
        if tag in self.record_tags and not self.record_tag:
            self.common = {name: value for record in self.pending for name, value in record.items()}
            self.record_tag = tag
            self.depth = depth
            self.pending = []
        if depth == self.depth and self.record_tag in ("", tag):
            self.pending.append(dict(self.common))
            self.in_record = True
        elif depth > MAX_DEPTH:
            raise refusal(self.path, "", f"<{tag}> is nested over {MAX_DEPTH} deep", "Export it as CSV or xlsx")
        elif "Ccy" in attributes:
            self.text.append(attributes["Ccy"] + " ")

    def end(self, tag: str) -> None:
        if len(self.open) == self.depth:
            self.in_record = False
            if len(self.pending) == RECORDS_AT_ONCE:
                self.flush()
        elif self.is_leaf and self.in_record:
            self.add(self.open[self.depth :], "".join(self.text).strip())
        elif self.is_leaf and self.record_tag:
            self.common |= {name: "".join(self.text).strip() for name in self.common if name.endswith(self.open[-1])}
        self.is_leaf = False
        self.open.pop()

    def add(self, tags: list[str], value: str) -> None:
        record, name = self.pending[-1], tags[0]
        if len(tags) > 1:
            name = NESTED.join([name, *(tag for tag in tags[1:] if tag not in WRAPPERS)][-2:])
        if tags[-1] == "Sgn":
            sign = "-" if value in ("false", "0") else ""
            record[name] = sign + record.get(name, "")
        else:
            record[name] = (
                value
                if name not in record or (record[name] == value and "Amt" not in tags)
                else f"{record[name]};{value}"
            )

    def flush(self) -> None:
        self.names |= {name: None for record in self.pending for name in record}
        refuse_size(self.path, len(self.names), MAX_COLUMNS, "fields")
        refuse_size(self.path, len(self.frames) * RECORDS_AT_ONCE, MAX_ROWS, "records")
        self.frames.append(pl.DataFrame(self.pending, schema=dict.fromkeys(self.names, pl.String)))
        self.pending = []

    def refuse_doctype(self, *declaration: object) -> NoReturn:
        cause = "declares a document type, and its entities are never expanded"
        raise refusal(self.path, "", cause, "Remove the DOCTYPE; a filing has none")


def read_xml(path: Path, content: IO[bytes], wanted: Wanted) -> Sheet:
    """The table with a row for each record. A repeated field's values are joined by semicolons."""
    parser, records = expat.ParserCreate(), _Records(path, wanted.records)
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
    return Sheet(
        path,
        headers=cells.columns,
        cells=cells,
        rows=pl.int_range(1, cells.height + 1, eager=True),
        record="record",
        tags=frozenset(records.tags),
    )
