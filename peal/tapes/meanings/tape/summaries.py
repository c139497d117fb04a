"""Rows that sum up a tape's loans, and are no loans themselves: subtotals, totals and averages."""

from collections.abc import Callable

import numpy as np
import polars as pl

from peal.compat.editions import Rule
from peal.core.frames import Array, Floats
from peal.problems import listed
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.sheet import LABEL, LABELS_WITHIN, TOTAL, may_be_words
from peal.tapes.meanings.tape.totals import prove_totals

FEW_LOANS = 4  # among more, one that equals the sum of the rest is no accident
ROUNDING = 0.011
LABELLED = rf"(?i)^\s*({LABEL})([\s:.(]|$)|\s({LABEL})[\s:.]*$"
SURELY = r"(?i)\b((sub|grand)[ -]?total[eis]?|zwischensumme|sous-total|(weighted|wtd\.?) (average|avg))\b"
A_NAME = rf"{SURELY}(\s+\S*\pL\S*){{2}}|\pL\s+{SURELY[4:]}\s+\pL"


def leave_out_summaries(fields: Fields, balance: pl.Series) -> None:
    """Leave out summaries that a label or a missing id gives away, and stop at those that only their sums do."""
    amounts, nameless = balance.fill_null(0).to_numpy(), _lack(fields, "exposure_id")
    last = np.arange(len(amounts)) == len(amounts) - 1
    has_label = _labels(fields, nameless)
    labelled, surely = has_label(LABELLED), has_label(SURELY)
    suspect = (
        labelled
        | surely
        | nameless
        | _lack(fields, "rate") & _lack(fields, "term")
        | last & (_lack(fields, "rate") | _lack(fields, "term"))
    ) & (amounts > 0)
    suspect |= _named_in_words(fields) & (amounts > 0)
    if not fields.reading.follows(Rule.SUBTOTALS):
        suspect, surely = suspect & last, surely & last
    adds_up = _add_up(amounts, suspect, labelled)
    if fields.reading.follows(Rule.PROOFS):  # a borrower may be called Grand Total Fitness
        surely &= adds_up | _lack(fields, "rate") | _lack(fields, "term") | ~has_label(A_NAME)
    is_summary = surely | adds_up | labelled & balance.is_null().to_numpy()
    if fields.reading.follows(Rule.PROOFS):
        is_total = is_summary & has_label(rf"(?i)\b({TOTAL})\b")
        is_summary |= prove_totals(fields, balance, is_summary, is_total)
    if (left_out := pl.Series(is_summary) & fields.in_use).any():
        fields.remark(
            f"left out totals or averages ({fields.sheet.record} {listed(fields.sheet.rows.filter(left_out))})"
        )
        fields.in_use &= ~left_out
    if (kept := pl.Series(labelled & ~is_summary) & fields.in_use).any():
        rows = f"{fields.sheet.record} {listed(fields.sheet.rows.filter(kept))}"
        if not fields.reading.follows(Rule.SUBTOTALS) or "exposure_id" not in fields.columns:
            fields.remark(f"{rows} is named like a total, and is no sum of others, so it is taken as a loan")
        else:
            fix = "Remove a summary; give a loan another id"
            fields.refuse(
                kept & ~_is_a_name(fields), "exposure_id", "is named like a total, and is no sum of others", fix
            )
    _refuse_bare_sums(fields, amounts * ~is_summary)


def _lack(fields: Fields, name: str) -> Array:
    return (fields.peek(name).is_null() & (name in fields.columns)).to_numpy()


def _named_in_words(fields: Fields) -> Array:
    """By row, whether its name (the id, or else the first column) has no digit, where most names have one."""
    names = (
        fields.cells(fields.columns.get("exposure_id", 0))
        if fields.sheet.cells.dtypes[0] == pl.String
        else fields.cells(None)
    )
    wordy = (~names.cast(pl.String).str.contains("[0-9]")).fill_null(False)
    return (wordy & (2 * wordy.sum() <= len(wordy))).to_numpy()


def _is_a_name(fields: Fields) -> pl.Series:
    """By row, whether the id ends in a company's legal form: a borrower may be called Total SA."""
    return (
        fields.peek("exposure_id")
        .cast(pl.String)
        .str.contains(r"(?i)\s(s\.?[ap]\.?a?|s\.?r\.?l|ltd|plc|inc|llc|gmbh|ag|se|[bn]\.?v)\.?$")
    )


def _labels(fields: Fields, nameless: Array) -> Callable[[str], Array]:
    """For a pattern, the rows whose id it matches; or, where a row has none, one of its first cells."""
    cells, index = fields.sheet.cells, fields.columns.get("exposure_id")
    places = [] if index is None else [(index, nameless | True)]
    if index is None or nameless.any():
        places += [(column, nameless | (index is None)) for column in range(min(LABELS_WITHIN, cells.width))]
    worded = [(cells.to_series(column), rows) for column, rows in places if may_be_words(cells.to_series(column))]

    def matching(pattern: str) -> Array:
        labelled = nameless & False
        for texts, rows in worded:
            labelled |= texts.str.contains(pattern).fill_null(False).to_numpy() & rows
        return labelled

    return matching


def _add_up(amounts: Floats, suspect: Array, labelled: Array) -> Array:
    """The suspects that are the sum or the mean of the loans from there to another suspect, or to either end."""
    adds_up, rows = suspect & False, np.flatnonzero(suspect)
    sums, counts = (
        np.r_[0, running[rows], running[-1:]] for running in (np.cumsum(amounts * ~suspect), np.cumsum(~suspect))
    )
    for n, row in enumerate(rows if len(rows) <= len(amounts) * 0.7 else [], 1):
        near = np.r_[0, max(n - 50, 0) : min(n + 50, len(sums)), -1]
        total, count = np.abs(sums[near] - sums[n]), np.abs(counts[near] - counts[n])
        rounding = max(1.0 if labelled[row] else ROUNDING, 1e-9 * amounts[row])
        is_sum = (np.abs(total - amounts[row]) <= rounding) & (count >= (1 if labelled[row] else 2))
        is_mean = labelled[row] & (np.abs(total / np.maximum(count, 1) - amounts[row]) <= rounding) & (count > 1)
        adds_up[row] = (is_sum | is_mean).any()
    return adds_up


def _refuse_bare_sums(fields: Fields, amounts: Floats) -> None:
    """Report unlabelled rows that cut the whole tape into runs, and that each equal the sum of their run."""
    rows = np.flatnonzero(amounts > 0)
    balances = amounts[rows]
    sums = np.r_[0, np.cumsum(balances)]
    first, ends = 0, []
    rounding = np.maximum(ROUNDING, 1e-9 * balances)
    largest = (balances + rounding).max(initial=0)  # no run that sums to more has a row for its total
    if len(balances) > 2 and abs(sums[-2] - balances[-1]) <= rounding[-1]:
        first, ends = len(balances), [len(balances) - 1]
    while first < len(balances) and fields.reading.follows(Rule.SUBTOTALS) and len(ends) < 1000:
        reach = slice(first + 2, min(int(np.searchsorted(sums, sums[first] + largest, "right")), len(balances)))
        hits = np.flatnonzero(np.abs(sums[reach] - sums[first] - balances[reach]) <= rounding[reach])
        if not len(hits):
            break
        ends.append(first + 2 + hits[0])
        first = ends[-1] + 1
    if (
        not ends
        or first < len(balances) - 1
        or (first < len(balances) and abs(balances[ends].sum() - balances[-1]) > rounding[-1])
    ):
        return
    wrong = pl.repeat(False, len(amounts), eager=True).scatter(rows[ends], True)
    if len(balances) > FEW_LOANS and (len(ends) == 1 or np.diff([-1, *ends]).max() > 3 or (balances[ends] % 100).any()):
        cause = "is the sum of all the others" if len(ends) == 1 else "is the sum of the rows above it"
        fields.refuse(wrong, "balance", cause, "Remove a total; move a loan to another row")
    else:
        where = f"{fields.sheet.record} {listed(fields.sheet.rows.filter(wrong))}"
        fields.remark(f"the balance in {where} is the sum of the others above it, and is taken as a loan")
