"""What the kernel reads and writes: exposures and events as plain arrays."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from peal.core.compiling import compiled, inlined, signed, summing
from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.deal.exposure_types import EXPOSURE_EVENTS, STOPS
from peal.deal.model import Portfolio
from peal.pool.model import Pool
from peal.pool.schedules.contracts import Schedules, floating_terms, schedules
from peal.pool.schedules.reported_state import NO_PAST

EVENTS = (*EXPOSURE_EVENTS, "eu")  # an event's kind is its place here
TRL, TM, TS, CD, SP, RR, NR, DE, TR, PE, EU = map(
    EVENTS.index, ("trl", "tm", "ts", "cd", "sp", "rr", "nr", "de", "tr", "pe", "eu")
)
LAST_STOP = EVENTS.index(STOPS[-1])
PARTS = {"capital": 1, "interest": 2, "both": 3}
CAPITAL, INTEREST, BOTH = PARTS.values()
ONLY_LATE = BOTH + 1  # in place of the part, on the cure of an exposure that was late and never defaulted
NEVER = 2**20
RULE_BITS = 5  # below its month, a first event names its rule
# An exposure's outcomes: counts of scenarios, then its net loss summed over them.
OUTCOMES = EVEN, NON_PERFORMING, SUPER_PERFORMING, DEFAULTED, PREPAID, NET_LOSS = range(6)
STRAIGHT = 1e-14  # of the balance: a smaller bend in the instalments is rounding

# s counts scenarios within a block. Unsigned indexes spare the compiled code a test for negative ones.
EVENT = np.dtype(
    [("s", "u2"), ("k", "u2"), ("months", "i2"), ("kind", "u1"), ("part", "u1"), ("amount", "f8"), ("cost", "f8")]
)
LOAN = np.dtype(
    [(name, "f8") for name in ("level", "slope", "final", "rate", "margin", "floor", "cap", "collateral")]
    + [(name, "f8") for name in ("recovered", "past_gain", "grain", "payoff", "least_value")]
    + [(name, "u2") for name in ("term", "steady", "first_planned", "elapsed", "waited")]
    + [(name, "?") for name in ("floats", "in_default", "late", "reported", "touched", "behind")],
    align=True,
)


STATE = np.dtype(
    [
        ("capital", "f8"),  # the shares of capital and interest that it still pays
        ("interest", "f8"),
        ("before_stop", "f8", 2),  # those shares before the last stop, which a cure restores
        ("level", "f8"),  # of its income
        ("scales", "f8", 3),  # of its planned flows: by cd, sp and rr
        ("claim", "f8"),  # capital struck and costs borne, not yet recovered
        ("struck", "f8"),  # what the last stop added to the claim
        ("workout", "f8"),  # a monthly cost
        ("delay", "i8"),  # months by which the whole schedule is postponed
        ("paying_from", "i8"),  # the end of a moratorium
        ("earning_from", "i8"),  # the end of a vacancy
        ("move", "i8"),  # months by which planned flows come late
        ("cut_short", "i8"),  # months of income that an early sale takes away
        ("planned", "i8"),  # the next planned flow, once these are spot flows; else 0
    ]
)


class Batch(NamedTuple):
    """Some exposures of one portfolio. Time is k, the months since it was pooled."""

    loans: Array  # LOAN records: R(k) = level + slope * k from `steady` on, plus `final` at the term
    owed: Floats
    capital: Floats
    interest: Floats
    value: Floats  # the instalments from k to maturity, discounted to closing
    prepaid_state: Array  # the state that a prepayment leaves the exposure in
    due: Floats  # by k: the instalments of all
    discount: Floats  # by k; 0 after maturity
    start: int
    horizon: int  # the k of the deal's maturity
    prepayment_fee: float


def batch_of(loans: pl.DataFrame, portfolio: Portfolio, pool: Pool) -> Batch:
    """Some exposures of one portfolio, with their schedules, as the kernel's arrays."""
    plan = Schedules(*map(np.ascontiguousarray, schedules(loans, pool.plans, pool.deal.index)))
    horizon, shape = pool.maturity - portfolio.starts, plan.owed.shape
    k = np.arange(max(shape[1], horizon + 2))
    discount = np.where(k <= horizon, pool.deal.monthly_discount ** -(k + float(portfolio.starts)), 0.0)
    records = np.zeros(loans.height, LOAN)
    records["term"] = loans["term"]
    records["rate"] = loans["rate"]
    records["collateral"] = loans["collateral"].fill_null(0)
    records["margin"], records["floor"], records["cap"] = floating_terms(loans, pool.deal.index)
    records["floats"], records["in_default"] = loans["rate_type"] == "floating", loans["status"] == "defaulted"
    for name in (NO_PAST.keys() - {"scale"}).intersection(loans.columns):
        records[name] = loans[name]
    fee = portfolio.events.pe.fee if portfolio.events.pe else 0.0
    worked_out = np.zeros(shape), np.zeros(shape, np.uint8), np.zeros(shape[1])
    batch = Batch(records, *plan, *worked_out, discount, portfolio.starts, horizon, fee)
    _work_out(batch)
    # 2^53 grains hold its net loss over all scenarios, even if each lost 16 times all that it owes and pays.
    records["grain"] = 2.0 ** np.ceil(np.log2((1 + records["grain"]) * pool.deal.scenarios.count) - 49)
    return batch


@inlined
def state_of(gain: float) -> int:
    """The state of an exposure from its first event on, which the sign of its performance EP gives."""
    return np.uint8(NON_PERFORMING * (gain < -HALF_A_CENT) + SUPER_PERFORMING * (gain > HALF_A_CENT))  # type: ignore[return-value]


@compiled
def _work_out(batch: Batch) -> None:
    """All that follows from the schedules."""
    for i, loan in enumerate(batch.loans):
        owed, capital, interest, value = batch.owed[i], batch.capital[i], batch.interest[i], batch.value[i]
        to_come = cash = 0.0
        for k in range(loan.term, -1, -1):
            due = capital[np.uint32(k)] + interest[np.uint32(k)]
            value[np.uint32(k)] = to_come = to_come + due * batch.discount[np.uint32(k)]
            cash += abs(due)
        _weigh_endings(batch, i, loan)
        while loan.first_planned <= loan.term and capital[loan.first_planned] <= 0:
            loan.first_planned += 1
        loan.first_planned *= loan.first_planned <= loan.term
        loan.grain = owed[0] + cash
        _fit_a_line(loan, capital, interest, STRAIGHT * owed[0])


@summing
def _weigh_endings(batch: Batch, i: int, loan: Any) -> None:
    """For each unit owed, a prepayment brings `payoff` (0 if that varies), and the schedule `least_value` or more."""
    owed, capital, interest, value = batch.owed[i, 1:], batch.capital[i, 1:], batch.interest[i, 1:], batch.value[i, 1:]
    state, due, discount = batch.prepaid_state[i, 1:], batch.due[1:], batch.discount[1:]
    rate, fee, uneven, least = interest[0] / max(owed[0], 1e-300), batch.prepayment_fee, 0.0, np.inf
    for k in range(loan.term):
        state[k] = state_of((owed[k] * (1 + fee) + interest[k]) * discount[k] - value[k])
        due[k] += capital[k] + interest[k]
        uneven += abs(interest[k] - owed[k] * rate)
    for k in range(min(loan.term, batch.horizon)):
        least = min(least, (value[k] - 2 * HALF_A_CENT) / max(owed[k] * discount[k], 1e-300))
    loan.payoff, loan.least_value = (1 + fee + rate) * (uneven <= STRAIGHT * owed[0]), least


@inlined
def _fit_a_line(loan: Any, capital: Floats, interest: Floats, rounding: float) -> None:
    """Most schedules end in a straight line, and the ledger can stop one of those in a few additions."""
    term, steady = signed(loan.term), 1
    for k in range(1, term - 1):
        due = capital[k] + interest[k]
        before = capital[k - 1] + interest[k - 1]
        after = capital[k + 1] + interest[k + 1]
        steady = max(steady, k * (abs(after - due - (due - before)) > rounding))
    end = max(term - 1, steady)
    first, last = capital[steady] + interest[steady], capital[end] + interest[end]
    loan.steady, loan.slope = steady, (last - first) / max(end - steady, 1) * (abs(last - first) > rounding)
    loan.level = first - loan.slope * steady
    final = capital[term] + interest[term] - (loan.level + loan.slope * term)
    loan.final = final * (abs(final) > rounding)
