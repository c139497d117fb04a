"""A static-pool table: cumulative loss by vintage and age, with the vintages across or down."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.deal.keys.reading import Reading
from peal.deal.values import MAX_MONTHS
from peal.problems import Findings, InputError, listed, refusal
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.reader import read_sheet
from peal.tapes.formats.sheet import Sheet, Wanted
from peal.tapes.formats.spelling import TYPED, as_text

LARGEST = 2**20  # bytes: a larger file is one of loans
A_VINTAGE = re.compile(
    r"(?i)(?<![\d.,])(19|20)\d\d(?![\d.,]\d\d)|^(19|20)\d\d(0[1-9]|1[0-2])$|^[a-z]{3}[ -]\d\d$|[qh]\d"
)
AN_AGE = re.compile(r"(?i)(?:[mqy]|mob|month|year|quarter)?\s*(\d{1,3})(?:\.0+)?(?:\s*(?:m|months?|years?|quarters?))?")
OF_AN_AGE = re.compile(
    r"(?i)\b(month|quarter|year)s?\s+(?:since|on|after|from|of age)|\bage\W+(?:in\s+)?(month|quarter|year)"
)
MONTHS_IN = {"m": 1, "q": 3, "y": 12}  # by the first letter of the unit
IN_DOUBT = 20  # ages that count in ones up to this may be in any unit
MOST = 0.6  # of the labels along an edge
LARGEST_FALL = 0.25  # of a vintage's peak: late recoveries take off less
CARRIED = 1.1  # a loss that stays as it is, while another vintage's grows by this factor, is only carried forward
LOSS = "cumulative loss"


class StaticPool(NamedTuple):
    vintages: list[str]
    ages: Floats  # in months, rising
    losses: Floats  # vintage x age, as shares of the original balance; NaN beyond a vintage's age
    is_gross: bool  # whether it says that they are defaults, before recoveries


class AnyHeader(Wanted):
    """Takes the first row of several cells for the header, though it may be all numbers."""

    def among(self, cells: Iterable[str | None]) -> int:
        return 1


def read_static_pool(path: Path, reading: Reading, findings: Findings) -> StaticPool | None:
    """The table in a file; None if the file is of another kind."""
    if not path.is_file() or path.stat().st_size > LARGEST or reading.header is False:
        return None
    try:
        sheet = read_sheet(path, AnyHeader(()), reading, seen := Findings())
    except InputError:  # which the reader of loans raises again
        return None
    if sheet.cells.is_empty() or any(dtype.is_nested() for dtype in sheet.cells.dtypes):
        return None
    columns = [[header, *sheet.column(n).cast(pl.String)] for n, header in enumerate(sheet.headers)]
    cells = np.array([[cell or "" for cell in column] for column in columns if any(column)], object).T
    if cells.ndim < 2 or min(cells.shape) < 2:
        return None
    filled = (cells != "").sum(axis=1)
    top = int(np.argmax(filled >= max(filled.max() - 1, 2)))
    title, cells = " ".join([sheet.above, sheet.prose, *cells[:top].ravel()]), cells[top:]
    rows = np.broadcast_to(np.append(sheet.rows[0] - 1, sheet.rows)[top:, None], cells.shape)
    # Each way that it may lie, with ages down. The corner names the labels below it.
    ways = [(cells, rows, cells[0, 0]), (cells.T, rows.T, "")]
    for table, places, heading in [*ways, *_from_a_row_for_each(cells, rows)]:
        across, down = ([label.removeprefix(TYPED) for label in edge] for edge in (table[0], table[:, 0]))
        vintages = [n for n, label in enumerate(across) if n and A_VINTAGE.search(label)]
        ages = {n: int(age[1]) for n, label in enumerate(down) if n and (age := AN_AGE.fullmatch(label))}
        if ages and len(vintages) >= MOST * (len(across) - 1) and len(ages) >= MOST * (len(down) - 1):
            findings.remarks += seen.remarks
            words = f"{title} {cells[0, 0]}"
            months = _in_months(path, list(ages.values()), [down[min(ages)], heading], words, reading, findings)
            others = [label for n, label in enumerate(across) if n and n not in vintages]
            if others := others + [label for n, label in enumerate(down) if n and n not in ages]:
                findings.remark(path, f"did not read {listed(map(repr, others))}: each is neither a vintage nor an age")
            chosen = np.ix_(list(ages), vintages)
            losses = _losses(sheet, table[chosen].T, places[chosen].T, " ".join([title, *across]), reading, findings)
            is_gross = bool(re.search(r"(?i)default|gross", words)) and not re.search(r"(?i)\bnet\b", words)
            pool = StaticPool([across[n] for n in vintages], np.sort(months), losses[:, months.argsort()], is_gross)
            _refuse_other_shapes(path, pool, findings)
            return pool
    return None


def _from_a_row_for_each(cells: Array, rows: Array) -> Iterator[tuple[Array, Array, str]]:
    """The table, if these are the three columns vintage, age and loss."""
    if cells.shape[1] == 3 and len({tuple(line) for line in cells[:, :2]}) == len(cells) > len(set(cells[:, 0])):
        (vintages, across), (ages, down) = (np.unique(labels, return_inverse=True) for labels in cells[1:, :2].T)
        table = np.full((len(ages) + 1, len(vintages) + 1), "", object)
        table[0, 1:], table[1:, 0], table[down + 1, across + 1] = vintages, ages, cells[1:, 2]
        places = np.zeros(table.shape, int)
        places[down + 1, across + 1], table[0, 0] = rows[1:, 0], cells[0, 2]
        yield table, places, cells[0, 1]


def _in_months(
    path: Path, ages: list[int], labels: list[str], words: str, reading: Reading, findings: Findings
) -> Floats:
    """The ages in months. Their unit is in the `labels` of the ages themselves, or else in any `words` about age."""
    of_an_age = OF_AN_AGE.search(words)
    said = " ".join([reading.terms or "", *labels, *filter(None, of_an_age.groups() if of_an_age else ())]).lower()
    stated = re.search(r"\b(month|mob|quarter|year|[mqy]\d)", said)
    if not stated and max(ages) <= IN_DOUBT and 1 in np.diff(sorted(ages), prepend=0):
        raise refusal(
            path, "", "its ages may be months, quarters or years", "Head them like `Quarters since origination`"
        )
    months = MONTHS_IN[stated[1][0]] if stated else 1
    if len(set(ages)) < len(ages) or max(ages) * months > MAX_MONTHS:
        raise refusal(path, "", "an age is repeated, or too high", "Give each age once")
    findings.remark(path, f"read as a static-pool table, whose ages go up to {max(ages) * months} months")
    return np.array([age * months for age in ages], float)


def _losses(sheet: Sheet, cells: Array, rows: Array, heading: str, reading: Reading, findings: Findings) -> Floats:
    """The cells as shares. They are read as one column, so that all have one unit."""
    column = pl.DataFrame({LOSS: [cell or None for cell in cells.ravel()]}, {LOSS: pl.String})
    stacked = Sheet(sheet.path, [LOSS], column, pl.Series(rows.ravel()), sheet.separator)
    fields = Fields(stacked, {LOSS: 0}, [LOSS], reading, findings)
    fields.replace(
        LOSS, (texts := fields.peek(LOSS)).set(texts.str.contains(r"(?i)^(#?n/?a|-+)$").fill_null(False), None)
    )
    bare = as_text(fields.peek(LOSS)).str.replace(",", ".").cast(pl.Float64, strict=False)
    if (bare > 100).any():
        raise refusal(
            sheet.path, "", "its losses are amounts", "Give each as a share of its vintage's original balance"
        )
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
        last_move = max(np.flatnonzero(np.diff(losses, prepend=0)), default=0)
        others = pool.losses[:, -1] / np.where(pool.losses[:, last_move] > 0, pool.losses[:, last_move], np.nan)
        if known.all() and losses[-1] > 0 and last_move < len(losses) - 2 and (others > CARRIED).any():
            fix = "Leave the ages that it has not reached empty"
            cause = f"stands still from {pool.ages[last_move]:g} months on, while another grows"
            findings.problem(path, f"vintage {vintage}", cause, fix)
        peaks = np.fmax.accumulate(losses)
        if len(falls := np.flatnonzero((peaks > 0) & (losses < (1 - LARGEST_FALL) * peaks))):
            fix = "Give losses to date, and leave the ages that it has not reached empty"
            findings.problem(path, f"vintage {vintage}", f"its loss falls at {pool.ages[falls[0]]:g} months", fix)
    findings.stop_if_any()
