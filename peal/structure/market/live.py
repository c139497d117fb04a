"""What a market waterfall gives each position on the reports so far, in whole cents."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from peal.deal.model import Deal
from peal.servicing.alerts import Alert, senior_arrears
from peal.servicing.future import actual_funds
from peal.servicing.history import PoolHistory
from peal.structure.funds import reported_path
from peal.structure.interface import Entitlements
from peal.structure.market.dates import PaymentDate
from peal.structure.market.paths import reported
from peal.structure.market.statements import Statements
from peal.tables import TABLES
from peal.tables.market import CALL
from peal.tables.schemas import table_of


def entitlements(deal: Deal, dates: list[PaymentDate], history: PoolHistory) -> Entitlements:
    """The waterfall's payments on the reported cash. After the last date nothing more is paid."""
    stated, months = reported(deal, dates, reported_path(deal, dates[-1].t + 1, history), history), history.now + 1
    later = max(0, months - len(stated.pool))
    by_rank = np.pad(stated.paid.transpose(2, 0, 1), ((0, later), (0, 0), (0, 0)))[:months]
    arrears = np.pad(stated.overdue.T, ((0, later), (0, 0)), "edge")[:months]
    received = actual_funds(history.totals)[0] + np.pad(stated.from_outside, (0, later))[:months]
    transfers = pl.DataFrame(stated.transfers, ["t", "date", "component", "receiver", "amount"], orient="row")
    tables = {
        "step_payments": transfers.with_row_index("number", 1).with_columns(cents=(100 * pl.col("amount")).round()),
        "trigger_levels": table_of(stated.levels, TABLES["trigger_levels"]),
    }
    cents = np.rint(100 * by_rank).sum(axis=1).astype(np.int64)
    return Entitlements(
        received=received,
        cents=cents,
        arrears=arrears,
        by_rank=by_rank,
        alerts=list(_alerts(stated, history.now, received[-1])),
        tables=tables,
    )


def _alerts(stated: Statements, now: int, received: float) -> Iterator[Alert]:
    if stated.last is not None and stated.last < now:
        detail = f"the last date was in month {stated.last}, so no step pays this month's {received:,.2f}"
        yield Alert("after_last_date", "fail" if received else "warn", detail)
        return
    for senior in stated.terms.ranks[:1]:
        yield from senior_arrears(" and ".join(senior), float(stated.of(senior, stated.unpaid)[now]))
    if outside := stated.from_outside[now]:
        what = "the call holds, so the pool is sold" if stated.called else "`receive` steps bring cash"
        yield Alert("outside_cash", "warn", f"{what}: the instruction counts on {outside:,.2f} that no report has")
    if on := dict.fromkeys(row["trigger"] for row in stated.levels if row["t"] == now and row["is_on"]).keys() - {CALL}:
        yield Alert("triggers", "warn", f"on: {', '.join(sorted(on))}")
