"""A static-pool table: cumulative loss by vintage and age, with the vintages across or down."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Floats
from peal.deal.keys.reading import Reading
from peal.deal.values import MAX_MONTHS
from peal.problems import Findings, InputError, refusal
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.reader import read_sheet
from peal.tapes.formats.sheet import Sheet
from peal.tapes.formats.spelling import as_text

LARGEST = 2**20  # bytes: a larger file is one of loans
A_VINTAGE = re.compile(
    r"(?i)(?<![\d.,])(19|20)\d\d(?![\d.,]\d\d)|^(19|20)\d\d(0[1-9]|1[0-2])$|^[a-z]{3}[ -]\d\d$|[qh]\d"
)
AN_AGE = re.compile(r"(?i)(?:m|mob|month|year|quarter)?\s*(\d{1,3})(?:\s*(?:m|months?|years?|quarters?))?")
MONTHS_IN = {"month": 1, "mob": 1, "quarter": 3, "year": 12}
YEARS_AT_MOST = 10  # ages that go no further may be years
LARGEST_FALL = 0.25  # of a vintage's peak: late recoveries take off less
LOSS = "cumulative loss"


class StaticPool(NamedTuple):
    vintages: list[str]
    ages: Floats  # in months, rising
    losses: Floats  # vintage x age, as shares of the original balance; NaN beyond a vintage's age


def read_static_pool(path: Path, reading: Reading, findings: Findings) -> StaticPool | None:
    """The table in a file; None if the file is of another kind."""
    if not path.is_file() or path.stat().st_size > LARGEST:
        return None
    try:
        sheet = read_sheet(path, (), reading.model_copy(update={"header": False}), seen := Findings())
    except InputError:  # which the reader of loans raises again
        return None
    cells = pl.DataFrame([sheet.column(n).cast(pl.String).alias(str(n)) for n in range(sheet.cells.width)])
    used = [column.name for column in cells if column.count()]
    if len(used) < 2:
        return None
    top = int(cells.select(pl.sum_horizontal(pl.all().is_not_null()) > 1).to_series().arg_max() or 0)
    cells, rows = cells.select(used)[top:], sheet.rows[top:]
    grid = np.array([list(column) for column in cells], object).T
    words = np.array([[text or "" for text in as_text(column)] for column in cells], object).T
    numbers = np.broadcast_to(rows.to_numpy()[:, None], grid.shape)
    for table, names, places in ((grid, words, numbers), (grid.T, words.T, numbers.T)):
        ages = [AN_AGE.fullmatch(label) for label in names[1:, 0]]
        if ages and all(ages) and all(map(A_VINTAGE.search, names[0, 1:])):
            findings.remarks += seen.remarks
            months = _in_months(path, [int(age[1]) for age in ages if age], " ".join(names[:2, 0]), reading, findings)
            losses = _losses(sheet, table[1:, 1:].T, places[1:, 1:].T, " ".join(names[0]), reading, findings)
            pool = StaticPool(list(names[0, 1:]), np.sort(months), losses[:, months.argsort()])
            _refuse_other_shapes(path, pool, findings)
            return pool
    return None


def _in_months(path: Path, ages: list[int], heading: str, reading: Reading, findings: Findings) -> Floats:
    words = f"{reading.terms or ''} {re.sub('(?i)(vintage|origination) (year|quarter|month)', '', heading)}".lower()
    unit = min((unit for unit in MONTHS_IN if unit in words), key=words.index, default="")
    if not unit and max(ages) <= YEARS_AT_MOST:
        raise refusal(path, "", "its ages may be months or years", "Say which, like `read: {terms: years}`")
    if len(set(ages)) < len(ages) or max(ages) * MONTHS_IN.get(unit, 1) > MAX_MONTHS:
        raise refusal(path, "", "an age is repeated, or too high", "Give each age once")
    counted_in = unit if unit in ("quarter", "year") else "month"
    findings.remark(path, f"read as a static-pool table of cumulative losses, with ages in {counted_in}s")
    return np.array([age * MONTHS_IN[counted_in] for age in ages], float)


def _losses(sheet: Sheet, cells: Floats, rows: Floats, heading: str, reading: Reading, findings: Findings) -> Floats:
    """The cells as shares. They are read as one column, so that all have one unit."""
    column = pl.DataFrame({LOSS: cells.ravel().tolist()}, {LOSS: pl.String})
    stacked = Sheet(sheet.path, [LOSS], column, pl.Series(rows.ravel()), sheet.separator)
    fields = Fields(stacked, {LOSS: 0}, [LOSS], reading, findings)
    fields.replace(
        LOSS, (texts := fields.peek(LOSS)).set(texts.str.contains(r"(?i)^(#?n/?a|-+)$").fill_null(False), None)
    )
    bare = as_text(fields.peek(LOSS)).str.replace(",", ".").cast(pl.Float64, strict=False)
    unit = reading.shares or ("percent" if "%" in heading or (bare > 1).any() else None)
    if not unit and (bare != 0).any():
        raise refusal(
            sheet.path, "", "its losses may be percent or fractions", "Say which, like `read: {shares: percent}`"
        )
    losses = fields.rate(LOSS, (-0.01, 1.0), setting="shares", bare=unit or "fraction")
    findings.stop_if_any()
    return np.asarray(losses.to_numpy().reshape(cells.shape))


def _refuse_other_shapes(path: Path, pool: StaticPool, findings: Findings) -> None:
    for vintage, losses in zip(pool.vintages, pool.losses, strict=True):
        known = ~np.isnan(losses)
        if len(gaps := np.flatnonzero(~known[:-1] & known[1:] & (pool.ages[:-1] > 0))):
            findings.problem(path, f"vintage {vintage}", f"has no loss at {pool.ages[gaps[0]]:g} months", "Fill it in")
        peaks = np.fmax.accumulate(losses)
        if len(falls := np.flatnonzero((peaks > 0) & (losses < (1 - LARGEST_FALL) * peaks))):
            fix = "Give losses to date, and leave the ages that it has not reached empty"
            findings.problem(path, f"vintage {vintage}", f"its loss falls at {pool.ages[falls[0]]:g} months", fix)
    findings.stop_if_any()
