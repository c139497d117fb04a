"""Figures by month that a waterfall is given: a definition's steps, and the pool's flows for `peal pay`."""

import re
from collections.abc import Collection
from pathlib import Path

import polars as pl

from peal.compat.editions import Rule
from peal.deal.keys.reading import Reading
from peal.deal.model import Deal
from peal.deal.values import FLOWS, MAX_MONTHS
from peal.problems import Findings, listed, nearest
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.headers import RATE_UNITS
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet
from peal.tapes.meanings.curves import HIGHEST_BARE_INDEX, CurveFile

AMOUNTS = ("balance", *FLOWS, "late", "super_senior")
SIGNED = ("defaulted", "capital")  # a cure takes a default back, and capitalized interest is negative capital
OF_A_PART = re.compile(rf"(pool|late|{'|'.join(FLOWS)})\(.+\)$")
VALUE = "(value)"
ANY_RATE = (-1e6, 1e6)


class ColumnFile(CurveFile):
    column: str


def _opened(
    path: Path, required: Collection[str], optional: Collection[str], reading: Reading, findings: Findings
) -> tuple[Fields, pl.Series]:
    names = ["t", *required, *optional]
    sheet, fix = read_sheet(path, names, reading, findings), f"It needs the columns t and {listed(required)}"
    # A header may have a unit after its name.
    loosely = {name: (sheet.headers[n] for n in sheet.find_loosely(name)) for name in names}
    headers = {name: next((near for near in loosely[name] if not OF_A_PART.match(near)), name) for name in names}
    headers = {
        name: name if sheet.find(name) or header in names or OF_A_PART.match(name) else header
        for name, header in headers.items()
    }
    columns = locate(sheet, headers, dict.fromkeys(("t", *required), fix), findings)
    fields = Fields(sheet, columns, names, reading, findings)
    fields.require("t")
    t = fields.whole("t", 0, 2 * MAX_MONTHS)
    fields.refuse(~t.is_first_distinct() & t.is_not_null(), "t", "is repeated", "Give each month one row")
    return fields, t


def _values(fields: Fields, name: str) -> pl.Series:
    """Amounts; or rates, if the cells, the header or `read.rates` give them a unit."""
    signed = fields.text(name).str.contains("(?i)%|bp")
    in_header = fields.unit(name, RATE_UNITS)
    if (in_header or fields.reading.rates) and fields.reading.follows(Rule.UNITS_IN_FORMULAS):
        return fields.rate(name, ANY_RATE, bare="percent" if in_header else fields.reading.rates)
    if not signed.any():
        return fields.money(name, signed=True)
    values = fields.rate(name, ANY_RATE, bare="fraction")
    fields.refuse(~signed & (values != 0), name, "has no percent sign, as others in its column do", "Add one")
    return values


def read_steps(source: ColumnFile, findings: Findings) -> dict[int, float]:
    """A column's values by t. One holds until the next, through any empty cells."""
    fields, t = _opened(source.file, [source.column], [], source.read, findings)
    if source.column in fields.columns:  # under a name of ours, so that a unit in its header counts
        fields.columns[VALUE] = fields.columns[source.column]
    steps = dict(pl.DataFrame({"t": t, "value": _values(fields, VALUE)}).drop_nulls().sort("t").rows())
    if not steps and fields.has(source.column):
        fields.column_problem(source.column, "has no values", "Fill it in")
    return steps


def read_flows(path: Path, deal: Deal, reading: Reading, findings: Findings) -> pl.DataFrame:
    """By t: the pool's amounts, and the `index` and the definitions where the file has them.

    An empty cell of cash is 0. An empty `index` or definition is null, and leaves the deal's own.
    """
    defined, required = deal.definitions, ["balance", *deal.parts_read]
    optional = [*AMOUNTS[1:], "index", *(name for name in defined if name not in AMOUNTS)]
    known, (fields, t) = [*required, *optional], _opened(path, required, optional, reading, findings)
    unread = (header for n, header in enumerate(fields.sheet.headers) if header and n not in fields.columns.values())
    for header in unread:
        if not OF_A_PART.match(header) and (
            near := nearest(header, (name for name in known if not fields.has(name)), likeness=0.8)
        ):
            findings.problem(path, f"column {header!r}", "is neither a flow nor a `define`", f"Did you mean {near!r}?")
        else:
            fields.remark(f"did not read {header!r}")
    for name in (name for name in required if name == "balance" or name.startswith("pool(")):
        fields.require(name)
    amounts = (*AMOUNTS, *deal.parts_read)
    flows = {name: fields.money(name, signed=name.startswith(SIGNED)).fill_null(0.0) for name in amounts}
    # `read.rates` is for the index here, since a definition may as well be money.
    fields.reading = reading.model_copy(update={"rates": None})
    flows |= {name: _values(fields, name) for name in defined if fields.has(name)}
    fields.reading = reading
    if fields.has("index"):
        flows["index"] = index = fields.rate("index", (-0.5, 1))
        doubtful = ~fields.text("index").str.contains("%") & (index.abs() > HIGHEST_BARE_INDEX) & (not reading.rates)
        fields.refuse(doubtful & (fields.rate_unit == "fraction"), "index", "may be in percent", "Add percent signs")
    findings.stop_if_any()
    return pl.DataFrame({"t": t} | flows).sort("t")
