"""A pool chosen from a tape, with what each condition excluded and each limit comes to."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Row
from peal.deal.keys.selection import Limit, SelectionRules
from peal.deal.model import Portfolio
from peal.deal.validation import validate
from peal.deal.values import BadValue
from peal.deal.yaml_file import Document
from peal.pool.events.draws import keys_of, streams, uniform
from peal.problems import Findings, counted, listed, refusal
from peal.studies.selection.limits import choose, conflicting, measured
from peal.tapes.meanings.tape.conditions import Columns
from peal.tapes.meanings.tape.exposures import refuse_repeated_ids
from peal.tapes.meanings.tape.loans import Loans, read_loans, read_unjudged
from peal.tapes.meanings.tape.profile import totals

EXCLUSIONS = {"condition": pl.String, "loans": pl.Int64, "balance": pl.Float64, "alone": pl.Int64, "empty": pl.Int64}
LIMITS = {
    **dict.fromkeys(("limit", "of"), pl.String),
    "value": pl.Float64,
    "largest": pl.String,
    **dict.fromkeys(("min", "max", "headroom"), pl.Float64),
    "empty": pl.Int64,
}


class Selection(NamedTuple):
    tape: Loans
    rows: pl.Series  # by row of the tape, whether it is chosen
    tables: dict[str, pl.DataFrame]  # exclusions, limits and pools

    @property
    def as_one_table(self) -> pl.DataFrame:
        """The rows of all three, each with the name of its `table`."""
        named = (
            rows.select(pl.lit(name).alias("table"), pl.first().alias("name"), *rows.columns[1:])
            for name, rows in self.tables.items()
        )
        return pl.concat(named, how="diagonal_relaxed")


def select_pool(portfolio: Portfolio, month: int | None, document: Document, findings: Findings) -> Selection:
    """The largest pool that the rules in the `document` allow. Raises InputError if they allow none."""
    rules = validate(SelectionRules, document, {}, findings).model
    findings.stop_if_any()
    naming = partial(_naming, document, findings)
    tape = read_unjudged(portfolio, month)
    columns, open_loans, meets = Columns(tape.fields, tape.terms), tape.fields.in_use, {}
    for name, condition in rules.eligible.items():
        with naming("eligible", name):
            meets[name] = columns.holds(condition)
    findings.stop_if_any()
    failed = sum((~holds.fill_null(False) for holds in meets.values()), pl.repeat(0, len(open_loans), eager=True))
    eligible = open_loans & (failed == 0)
    if tape.fields.findings.problems:  # which stop it only if they are of the header, or of an eligible loan
        read_loans([portfolio], tape.closing, judged := Findings(), among=eligible | columns.unreadable)
        findings.problems += judged.problems
    findings.remarks += [remark for remark in tape.fields.findings.remarks if ": did not read " not in remark]
    loans = tape.terms.filter(eligible)
    refuse_repeated_ids(loans.with_columns(portfolio=pl.lit("pool")), {"pool": portfolio.tape}, findings)
    findings.stop_if_any()
    exclusions = pl.DataFrame([*_exclusions(tape, meets, failed)], EXCLUSIONS)
    if loans.is_empty():
        counts = listed(f"{name} excludes {count:,}" for name, count in exclusions.select("condition", "loans").rows())
        cause = f"none of {counted(int(open_loans.sum()), 'open loan')} meets them all ({counts})"
        raise refusal(document.path, document.place(("eligible",)), cause, "Ease one")
    limits = {}
    for name, limit in rules.limits.items():
        with naming("limits", name):
            limits[name] = measured(limit, columns, eligible)
    findings.stop_if_any()
    balances, size = loans["balance"].to_numpy(), rules.size or math.inf
    stream = streams(rules.seed, np.ones(1, int), keys_of(["selection"]))[0]
    luck = uniform(stream, keys_of(loans["exposure_id"].to_list()))
    order = luck.argsort()  # so that the order of the tape's rows plays no part
    problem = balances[order], {name: limit._replace(values=limit.values[order]) for name, limit in limits.items()}
    chosen = choose(*problem, size, luck[order])[order.argsort()]
    if not chosen.any():
        names = conflicting(*problem, size, luck[order])
        cause = f"no pool of the eligible loans meets {' and '.join(map(repr, names))}{' together' * (len(names) > 1)}"
        raise refusal(document.path, document.place(("limits",)), cause, "Ease one, or let more loans in")
    readings = [
        {"limit": name, "of": _in_words(part.limit), **part.reading(balances * chosen), "empty": part.empty}
        for name, part in limits.items()
    ]
    if rules.size:
        total = math.fsum(balances[chosen])
        readings.append({"limit": "size", "of": "balance", "value": total, "max": size, "headroom": size - total})
    parts = {"chosen": loans.filter(chosen), "eligible, not chosen": loans.filter(~chosen)}
    parts["not eligible"] = tape.terms.filter(open_loans & ~eligible)
    pools = pl.DataFrame([{"pool": name, **totals(part)} for name, part in parts.items() if len(part)])
    tables = {"exclusions": exclusions, "limits": pl.DataFrame(readings, LIMITS), "pools": pools}
    return Selection(tape, (eligible & False).scatter(eligible.arg_true().filter(chosen), True), tables)


@contextmanager
def _naming(document: Document, findings: Findings, *key: str) -> Iterator[None]:
    try:
        yield
    except BadValue as fault:
        findings.problem(document.path, document.place(key), fault.cause, fault.fix)


def _exclusions(tape: Loans, meets: dict[str, pl.Series], failed: pl.Series) -> Iterator[Row]:
    """For each condition: the open loans that fail it, those that fail no other, and those with an empty cell."""
    open_loans, counts = tape.fields.in_use, tape.terms["loans"].fill_null(1)
    for name, holds in meets.items():
        fails = open_loans & ~holds.fill_null(False)
        yield {
            "condition": name,
            "loans": counts.filter(fails).sum(),
            "balance": tape.terms["balance"].filter(fails).sum(),
            "alone": counts.filter(fails & (failed == 1)).sum(),
            "empty": counts.filter(open_loans & holds.is_null()).sum(),
        }


def _in_words(limit: Limit) -> str:
    return f"each {limit.each}" if limit.each else f"mean {limit.mean}" if limit.mean else f"share where {limit.where}"
