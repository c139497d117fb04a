"""A tape's own totals prove that its loans were all read, and nothing else with them."""

from dataclasses import replace

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.problems import Findings
from peal.tapes.formats.fields import Fields

STATISTIC = r"^\D*$|(?i)\b(top|largest|percentile|quartile)\b"  # a name with no digit, or that of a ranking


def prove_totals(fields: Fields, balance: pl.Series, is_summary: Array, is_total: Array) -> Array:
    """Stop at a total that is no sum of the loans. Returns the rows of statistics that stand below the last one."""
    rows, none = fields.sheet.rows.to_numpy(), is_summary & False
    totals = {**dict(zip(rows[is_total], balance.to_numpy()[is_total], strict=True)), **_bare_totals(fields)}
    if not (totals := {int(row): amount for row, amount in sorted(totals.items()) if amount > 0}):
        return none
    amounts = balance.fill_null(0).to_numpy() * ~is_summary
    # A total may be of balances that are shown rounded.
    slack = 1 + (0.5 if (amounts == amounts.round()).all() else 0.005) * np.sqrt(len(amounts))
    places = np.searchsorted(rows, list(totals))
    sums = np.r_[0, amounts.cumsum()][np.r_[0, places, len(amounts)]]
    for n, (row, amount) in enumerate(totals.items(), start=1):
        if not _is_among(amount, np.r_[np.abs(sums - sums[n]), sums[-1]], slack):
            cause = (
                f"is a total of {amount:,.2f}, and the loans above it come to {sums[n] - sums[n - 1] or sums[n]:,.2f}"
            )
            fix = "Look for loans that are missing, repeated or misread; if the total is wrong, remove it"
            fields.findings.problem(fields.sheet.path, f"{fields.sheet.record} {row}", cause, fix)
            return none
    last, amount = list(totals.items())[-1]
    is_below = (rows > last) & (amounts > 0)
    if not is_below.any() or not _is_among(amount, sums[-2:-1], slack):
        return none
    names = fields.cells(fields.columns.get("exposure_id", 0)).cast(pl.String)
    is_a_statistic = names.str.contains(STATISTIC).fill_null(True).to_numpy()
    if is_a_statistic[is_below].all() and not is_a_statistic[rows < last].all():
        return np.asarray(is_below)
    fix = "Move a loan above the total; remove any other row"
    fields.refuse(pl.Series(is_below), "balance", "is below the total, which does not count it", fix)
    return none


def _is_among(amount: float, sums: Floats, slack: float) -> bool:
    return bool((np.abs(sums - amount) <= slack + 1e-9 * amount).any())


def _bare_totals(fields: Fields) -> dict[int, float]:
    """By row, the balance of each total that was left out for its label alone. It is read as the loans' are."""
    sheet, index = fields.sheet, fields.columns.get("balance")
    if sheet.totals is None or sheet.totals.cells.is_empty() or index is None:
        return {}
    both = replace(
        sheet,
        cells=pl.concat([sheet.totals.cells, sheet.cells.head(1000)]),
        rows=pl.concat([sheet.totals.rows, sheet.rows.head(1000)]),
    )
    amounts = Fields(both, fields.columns, fields.numeric, fields.reading, Findings(), fields.spelling).unjudged(
        "balance"
    )
    return dict(zip(sheet.totals.rows, amounts.fill_null(0), strict=False))
