"""A waterfall's note on a settlement date, by its own payment dates and day count."""

from datetime import date

import numpy as np

from peal.core.frames import Floats, Row, columns_of
from peal.deal.market.keys import Note, Waterfall
from peal.finance.bond import Bond, Settlement
from peal.pool.schedules.rates import index_curve
from peal.problems import refusal
from peal.structure.market.dates import PaymentDate, life_in_years, payment_dates, thirty, years_accrued

QUERY = "coupon_cash"


def settle(
    terms: Waterfall, note: str, rows: list[Row], index: dict[int, float], now: int, day: date | None, delay: int
) -> Settlement:
    """The stored note whose rows of QUERY these are: with no further event, and on its expected cash."""
    dates = payment_dates(terms, len(rows) - 1)
    known = sum(on.t <= now for on in dates)  # how many dates have payments that are known
    with_payment = day is None and now > 0 and dates[known - 1].t == now
    day = day or dates[known - 1].unmoved
    first = known - 1 if with_payment else sum(on.unmoved <= day for on in dates)
    if not 1 <= first <= min(known, len(dates) - 1):
        end = dates[min(known, len(dates) - 1)].unmoved
        fix = f"Choose a day from {terms.issued} to before {end}"
        raise refusal("--settle", "", f"the note's balance on {day} is not known", fix)
    names = ("interest", "repaid", "balance", "unpaid", "shift")
    flows = dict(zip(names, columns_of(rows, *names), strict=True))
    flows["index"] = index_curve(index, np.arange(len(rows))) + flows["shift"]
    bonds = {}
    for name, columns in (("no-event", ("planned", "repaid")), ("expected", ("expected", "expected_principal"))):
        cash = dict(zip(("cash", "principal"), columns_of(rows, *columns), strict=True))
        bonds[name] = coupon_bond(terms, note, dates, flows | cash, day, first, delay)
    return Settlement(f"settled on {day}, with that day's payment" if with_payment else f"settled on {day}", bonds)


def coupon_bond(
    terms: Waterfall,
    name: str,
    dates: list[PaymentDate],
    flows: dict[str, Floats],
    day: date,
    first: int,
    delay: int = 0,
) -> Bond:
    """A waterfall's note, settled on a day from which `dates[first]` is the next.

    `flows` are by month: its cash and principal to come; its planned interest, repaid, balance and unpaid; the index.
    """
    note, t = terms.notes.get(name, Note(balance=0)), np.array([on.t for on in dates[first:]])
    before, following = dates[first - 1], dates[first]
    gone, period = float(years_accrued(note, before, following, day)), float(following.years[note.accrual])
    # The period's interest is what is paid, left unpaid or capitalized when it ends.
    interest = flows["interest"][t[0]] + flows["unpaid"][t[0]] - flows["unpaid"][before.t]
    if note.unpaid == "capitalized":
        interest += flows["repaid"][t[0]] + flows["balance"][t[0]] - flows["balance"][before.t]
    interest *= bool(flows["balance"][before.t] + flows["unpaid"][before.t])
    since_issue = thirty(terms.issued, day, "30/360us" if note.day_count == "30/360us" else "30/360")
    years = np.array([float(life_in_years(terms, note, on) - since_issue) for on in dates[first:]])
    periods = np.array([float(on.years[note.accrual]) for on in dates[first:]])
    periods[0] -= gone
    fixings = np.array([on.t - on.months + 1 for on in dates[first:]])
    return Bond(
        t=t,
        years=years.clip(0) + delay / 360,
        cash=flows["cash"][t],
        principal=flows["principal"][t],
        balance=float(flows["balance"][before.t]),
        accrued=float(flows["unpaid"][before.t] + interest * gone / (period or 1)),
        index=flows["index"][fixings] if terms.floats(note.coupon) else None,
        fixings=fixings,
        periods=periods,
        delay=delay / 360,
    )
