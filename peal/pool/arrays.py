"""What the kernel reads and writes: exposures and events as plain arrays."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from peal.core.compiling import compiled, inlined, signed, summing
from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.deal.exposure_types import EXPOSURE_EVENTS, STOPS, TYPES
from peal.deal.keys.events import ARREARS
from peal.deal.model import Portfolio
from peal.deal.values import level_at
from peal.pool.model import Pool
from peal.pool.schedules.contracts import schedules
from peal.pool.schedules.rates import Market, floating_terms
from peal.pool.schedules.reported_state import NO_PAST
from peal.pool.schedules.terms import Schedules, accrue

EVENTS = (*EXPOSURE_EVENTS, "eu")  # an event's kind is its place here
TRL, TM, TS, CD, SP, RR, NR, DE, TR, PE, EU = map(
    EVENTS.index, ("trl", "tm", "ts", "cd", "sp", "rr", "nr", "de", "tr", "pe", "eu")
)
LAST_STOP = EVENTS.index(STOPS[-1])
PARTS = {"capital": 1, "interest": 2, "both": 3}
CAPITAL, INTEREST, BOTH = PARTS.values()
ONLY_LATE = BOTH + 1  # in place of the part, on the cure of an exposure that was late and never defaulted
LOST, DEFERRED = map(ARREARS.index, ("lost", "deferred"))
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
    [(name, "f8") for name in ("level", "slope", "final", "rate", "margin", "floor", "cap", "periodic_cap")]
    + [(name, "f8") for name in ("collateral", "residual")]
    + [(name, "f8") for name in ("recovered", "past_gain", "grain", "payoff", "least_value")]
    + [(name, "u2") for name in ("term", "steady", "first_planned", "elapsed", "waited", "age")]
    + [(name, "?") for name in ("floats", "accrues", "in_default", "late", "reported", "touched", "behind")],
    align=True,
)


STATE = np.dtype(
    [
        ("capital", "f8"),  # the shares of capital and interest that it still pays
        ("interest", "f8"),
        ("before_stop", "f8", 2),  # those shares before the last stop, which a cure restores
        ("level", "f8"),  # the factor on its income
        ("size", "f8"),  # the factor on the rest of its schedule, after partial prepayments and capitalized interest
        ("deferred", "f8"),  # arrears that fall due with the last instalment, were all its capital still paying
        ("deferred_capital", "f8"),  # the capital among them
        ("scales", "f8", 3),  # the factors on its planned flows, from cd, sp and rr
        ("claim", "f8"),  # capital struck and costs borne, not yet recovered
        ("struck", "f8"),  # what the last stop added to the claim
        ("workout", "f8"),  # a monthly cost
        ("missed_from", "i8"),  # the first instalment that the last stop struck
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
    owed: Floats  # this and the next three are the fields of `Schedules`
    capital: Floats
    interest: Floats
    accruals: Array
    value: Floats  # the instalments from k to maturity, discounted to closing
    prepaid_state: Array  # the state that a prepayment leaves the exposure in
    due: Floats  # by k: the instalments, summed over the exposures
    discount: Floats  # by k: the factor to closing; 0 after maturity
    start: int  # the t of k = 0
    horizon: int  # the k of the deal's maturity
    prepayment_fee: Floats  # by loan age, as a share of the capital
    arrears: int  # what a cure does with them, as its place in ARREARS
    capitalizes: bool  # whether a moratorium bears interest
    sells: bool  # whether its capital is a planned sale or collections, which need not equal its balance


def batch_of(loans: pl.DataFrame, portfolio: Portfolio, pool: Pool) -> Batch:
    """Some exposures of one portfolio, with their schedules, as the kernel's arrays."""
    schedule = Schedules(*map(np.ascontiguousarray, schedules(loans, pool.plans, Market.of(pool.deal))))
    if schedule.accruals.size:  # events take shares of cash, and capitalized interest is none
        capitalized = np.minimum(schedule.capital, 0)
        schedule = schedule._replace(capital=schedule.capital - capitalized, interest=schedule.interest + capitalized)
    horizon, shape = pool.maturity - portfolio.starts, schedule.owed.shape
    k = np.arange(max(shape[1], horizon + 2))
    discount = np.where(k <= horizon, pool.deal.monthly_discount ** -(k + float(portfolio.starts)), 0.0)
    records = np.zeros(loans.height, LOAN)
    records["term"] = loans["term"]
    records["rate"] = loans["rate"]
    records["collateral"] = loans["collateral"].fill_null(0)
    records["age"], records["accrues"] = loans["age"], accrue(loans)
    if TYPES[portfolio.type].shape.residual_scaled_by:
        last_capital = schedule.owed[np.arange(loans.height), records["term"]]
        records["residual"] = np.minimum(loans["balloon"].fill_null(0).to_numpy(), last_capital)
    for name, values in zip(
        ("margin", "floor", "cap", "periodic_cap"), floating_terms(loans, pool.deal.index), strict=True
    ):
        records[name] = values
    records["floats"], records["in_default"] = loans["rate_type"] == "floating", loans["status"] == "defaulted"
    for name in (NO_PAST.keys() - {"scale", "unseen"}).intersection(loans.columns):
        records[name] = loans[name]
    pe, cure, moratorium = portfolio.events.pe, portfolio.events.trl, portfolio.events.tm
    fees = [level_at(pe.fee_by_age, age) if pe else 0.0 for age in range(int(records["age"].max()) + len(k))]
    batch = Batch(
        loans=records,
        owed=schedule.owed,
        capital=schedule.capital,
        interest=schedule.interest,
        accruals=schedule.accruals,
        value=np.zeros(shape),
        prepaid_state=np.zeros(shape, np.uint8),
        due=np.zeros(shape[1]),
        discount=discount,
        start=portfolio.starts,
        horizon=horizon,
        prepayment_fee=np.array(fees),
        arrears=ARREARS.index(cure.arrears) if cure else LOST,
        capitalizes=bool(moratorium and moratorium.interest == "capitalized"),
        sells=bool(TYPES[portfolio.type].shape.plan_events),
    )
    _work_out(batch)
    if TYPES[portfolio.type].shape.residual_scaled_by:
        records["first_planned"] = records["term"] * (records["residual"] > 0)
    # 2^53 grains hold its net loss over all scenarios, even if each lost 16 times all that it owes and pays.
    records["grain"] = 2.0 ** np.ceil(np.log2((1 + records["grain"]) * pool.deal.scenarios.count) - 49)
    return batch


@inlined
def state_of(gain: float) -> int:
    """The state of an exposure from its first event on, which the sign of its performance EP gives."""
    return np.uint8(NON_PERFORMING * (gain < -HALF_A_CENT) + SUPER_PERFORMING * (gain > HALF_A_CENT))  # type: ignore[return-value]


@inlined
def due_date(batch: Batch, i: int, instalment: int) -> int:
    """The first month of the schedule from this one on in which anything is due."""
    loan = batch.loans[i]
    return instalment + (signed(batch.accruals[i, instalment].wait) if loan.accrues and instalment <= loan.term else 0)


@inlined
def growth(batch: Batch, i: int, instalment: int, months: int) -> float:
    """What 1 of capital becomes in a moratorium of so many months before this instalment, at its base rate."""
    if not batch.capitalizes or months <= 0 or instalment > batch.loans[i].term:
        return 1.0
    if batch.loans[i].accrues:
        return float((1 + batch.accruals[i, instalment].rate / 12) ** months)
    return float((1 + batch.interest[i, instalment] / max(batch.owed[i, instalment], 1e-300)) ** months)


@compiled
def _work_out(batch: Batch) -> None:
    """Fill the batch's `value`, `prepaid_state` and `due`, and the loans' fields that follow from the schedules."""
    for i, loan in enumerate(batch.loans):
        owed, capital, interest, value = batch.owed[i], batch.capital[i], batch.interest[i], batch.value[i]
        to_come = cash = 0.0
        for k in range(loan.term, -1, -1):
            due = capital[np.uint32(k)] + interest[np.uint32(k)]
            value[np.uint32(k)] = to_come = to_come + due * batch.discount[np.uint32(k)]
            cash += abs(due)
        rate = interest[1] / max(owed[1], 1e-300)
        loan.payoff = (1 + batch.prepayment_fee[loan.age + 1] + rate) * _weigh_endings(batch, i, loan, rate)
        while loan.first_planned <= loan.term and capital[loan.first_planned] <= 0:
            loan.first_planned += 1
        loan.first_planned *= loan.first_planned <= loan.term
        loan.grain = owed[0] + cash
        _fit_a_line(loan, capital, interest, STRAIGHT * owed[0])


@summing
def _weigh_endings(batch: Batch, i: int, loan: Any, rate: float) -> bool:
    """Whether a prepayment always brings the same for each unit owed.

    It also fills `prepaid_state`, `due` and `least_value`: the least that the schedule brings for each unit owed.
    """
    owed, capital, interest, value = batch.owed[i, 1:], batch.capital[i, 1:], batch.interest[i, 1:], batch.value[i, 1:]
    state, due, discount = batch.prepaid_state[i, 1:], batch.due[1:], batch.discount[1:]
    uneven, least = 0.0, np.inf
    fee = batch.prepayment_fee[loan.age + 1 :]
    for k in range(loan.term):
        state[k] = state_of((owed[k] * (1 + fee[k]) + interest[k]) * discount[k] - value[k])
        due[k] += capital[k] + interest[k]
        uneven += abs(interest[k] - owed[k] * rate) + owed[k] * abs(fee[k] - fee[0])
    for k in range(min(loan.term, batch.horizon)):
        least = min(least, (value[k] - 2 * HALF_A_CENT) / max(owed[k] * discount[k], 1e-300))
    loan.least_value = least
    return bool(uneven <= STRAIGHT * owed[0] and not loan.accrues)


@inlined
def _fit_a_line(loan: Any, capital: Floats, interest: Floats, rounding: float) -> None:
    """Set the loan's `level`, `slope`, `steady` and `final`: the straight line in which its instalments end.

    Most schedules have one, and the kernel can stop it in a few additions.
    """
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
