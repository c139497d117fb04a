"""A stored note as a bond on a settlement date. Each waterfall has its own calendar and accrual."""

from datetime import date

import numpy as np

from peal.compat.stores import NO_NOTE_BALANCES
from peal.deal.market.keys import Waterfall
from peal.finance.bond import Bond, Settlement
from peal.pool.schedules.rates import index_curve
from peal.problems import refusal, suggest
from peal.store.database import Database
from peal.structure.design import settlement as of_a_design
from peal.structure.market import settlement as of_a_waterfall


def expected_bond(database: Database, note: str) -> Bond:
    """A stored note on its expected cash, settled as `peal price` settles it by default."""
    return settlement(database, note, None, 0).bonds["expected"]


def settlement(database: Database, note: str, day: date | None, delay: int) -> Settlement:
    """With no day, it is settled at issue, or later with the payment of the month as_of."""
    [partition], [pool] = database.complete, database.report("pool")
    if pool["t"] > pool["maturity"]:
        raise refusal(partition.deal, f"as of {partition.as_of}", "is past its maturity", "Choose an earlier --as-of")
    terms = partition.terms.get("waterfall")
    rows = database.report(of_a_waterfall.QUERY if terms else of_a_design.QUERY)
    if not (notes := dict.fromkeys(row["position"] for row in rows)):
        raise refusal(partition.deal, f"as of {partition.as_of}", NO_NOTE_BALANCES, "Run that month again")
    if note not in notes:
        raise refusal(note, "", f"is not a note of {partition.deal}", suggest(note, notes))
    rows = [row for row in rows if row["position"] == note]
    index = {int(t): level for t, level in (partition.terms["index"] or {0: 0.0}).items()}
    if terms:
        settled = of_a_waterfall.settle(Waterfall.model_validate(terms), note, rows, index, pool["t"], day, delay)
    else:
        settled = of_a_design.settle(rows, partition.as_of, day, delay)
    if not (partition.terms["index"] or partition.terms["events"]["eu"]):
        return settled
    return settled._replace(curve=index_curve(index, np.arange(pool["maturity"] + 1)) + (rows[-1]["shift"] or 0.0))
