"""Step 3: what each event does to the life of an exposure.

At the first event the whole base schedule stops. From then on, each spell between two events pays
back what the exposure's state at the time allows.
"""

from typing import Any

from peal.core.compiling import inlined, inner, signed, unsigned
from peal.core.frames import Array
from peal.pool.arrays import (
    CAPITAL,
    CD,
    DE,
    DEFAULTED,
    DEFERRED,
    INTEREST,
    LAST_STOP,
    LOST,
    NEVER,
    NR,
    ONLY_LATE,
    PE,
    PREPAID,
    RR,
    SP,
    TM,
    TR,
    TRL,
    TS,
    Batch,
    growth,
)
from peal.pool.kernel import balances
from peal.pool.kernel.accumulators import (
    Accumulators,
    close,
    collect,
    pay_off,
    receive,
    stop_instalments,
)
from peal.pool.kernel.balances import enter
from peal.pool.kernel.instalments import ACCRUED, DUE, interest_of, pay_instalments


@inlined
def book_path(batch: Batch, i: int, events: Array, state: Any, sums: Accumulators, counts: Array) -> None:
    """Book one exposure's events in one scenario, and what it pays between them."""
    s, first = unsigned(events[0].s), signed(events[0].k)
    if first > batch.horizon:
        return
    _begin(state)
    if len(sums.on_schedule):
        sums.on_schedule[s] = first
    gain, since, last, stopped = stop_instalments(batch, i, s, first, sums), first, DE, False
    for event in events:
        k = min(event.k, batch.horizon + 1)
        gain += _spell(batch, i, s, since, k, state, sums)
        since = k
        if event.kind == TR and not event.months:
            gain += _recover(batch, s, k, event, state, sums)
        elif k <= batch.horizon:
            last, stopped = event.kind, (stopped and event.part != ONLY_LATE) or DE <= event.kind <= LAST_STOP
            gain += _apply(batch, i, k, event, state, sums)
            counts[PREPAID] += event.kind == PE and not (state.capital or state.interest)
    gain += _spell(batch, i, s, since, NEVER, state, sums)
    counts[DEFAULTED] += stopped
    close(batch, s, first, last, gain, sums, counts)


@inlined
def _begin(state: Any) -> None:
    state.capital = state.interest = state.level = state.scales[0] = state.scales[1] = state.scales[2] = 1.0
    state.claim = state.workout = state.deferred = state.deferred_capital = 0.0
    state.size = 1.0
    state.delay = state.earning_from = state.move = state.cut_short = state.planned = 0
    state.paying_from = 1


@inlined
def _apply(batch: Batch, i: int, k: int, event: Any, state: Any, sums: Accumulators) -> float:
    s, kind, gain = unsigned(event.s), event.kind, 0.0
    instalment = max(k, state.paying_from) - state.delay  # the next one of the schedule
    size = state.size / growth(batch, i, instalment, state.paying_from - k)  # a moratorium's is not all earned yet
    owed = size * batch.owed[i, min(state.planned or instalment, batch.loans[i].term)]
    if DE <= kind <= LAST_STOP:  # stop
        state.before_stop[0], state.before_stop[1] = state.capital, state.interest
        state.capital *= 1 - event.amount * (event.part & CAPITAL > 0)
        state.interest *= 1 - event.amount * (event.part & INTEREST > 0)
        state.struck = (owed + state.deferred_capital) * (state.before_stop[0] - state.capital)
        state.missed_from = instalment
        state.claim += state.struck
        enter(balances.DEFAULTED, s, k, state.struck, sums)
        state.workout += event.cost
    elif kind == PE:  # prepay
        gain = _prepay(batch, i, s, k, instalment, size, event.amount, state, sums)
    elif kind == TRL and event.months:  # resume, with new instalments in place of the plan
        still_owed = state.capital * (owed + state.deferred_capital) * (state.planned <= batch.loans[i].term)
        enter(balances.DEFAULTED, s, k, still_owed - event.amount * event.months, sums)
        gain = _new_instalments(batch, s, k, event, sums)
        state.capital = state.interest = 0.0
    elif kind == TRL:  # resume
        taken_back = (owed + state.deferred_capital) * (state.before_stop[0] - state.capital)
        if batch.arrears != LOST or event.part == ONLY_LATE:
            taken_back = state.struck
            gain = _make_up_arrears(batch, i, s, k, instalment, event.part == ONLY_LATE, state, sums)
        enter(balances.DEFAULTED, s, k, -taken_back, sums)
        state.capital, state.interest = state.before_stop[0], state.before_stop[1]
        state.claim, state.workout = max(state.claim - state.struck, 0.0), 0.0
    elif kind == NR:  # pause
        state.earning_from = max(state.earning_from, k + event.months)
        state.level *= event.amount
    elif kind == TM:  # postpone
        state.paying_from = max(state.paying_from, k) + event.months
        state.delay += event.months
        state.size *= growth(batch, i, instalment, event.months)
        state.earning_from += event.months * (state.earning_from > k)
    else:
        state.planned = 0 if batch.loans[i].residual else state.planned or instalment
        if kind in (TS, TR):  # delay
            state.move = event.months
            state.cut_short = max(0, min(-state.move, batch.loans[i].term + state.delay - k))
        elif kind in (CD, SP, RR):  # scale
            state.scales[kind - CD] = event.amount
    return gain


@inlined
def _recover(batch: Batch, s: int, k: int, event: Any, state: Any, sums: Accumulators) -> float:
    """Book a recovery, with ER = max(0, RV - OC(d-1) - CR). Returns the effect on EP."""
    excess = max(0.0, event.amount - state.claim - event.cost)
    state.claim -= event.amount - event.cost - excess
    state.workout = 0.0
    enter(balances.RECOVERED, s, k, event.amount, sums)
    sums.cost[k, s] += event.cost
    sums.excess[k, s] += excess
    sums.net_loss[0] += (event.cost + excess) * (k <= batch.horizon)
    return receive(batch, s, k, event.amount, sums) - float((event.cost + excess) * batch.discount[k])


@inner
def _prepay(
    batch: Batch, i: int, s: int, k: int, instalment: int, size: float, amount: float, state: Any, sums: Accumulators
) -> float:
    """Book a prepayment, and return its effect on EP.

    It is all of OC(k-1) with the interest accrued; or, if it is less, an `amount` on top of the month's instalment.
    """
    term, of_capital, of_interest = batch.loans[i].term, state.capital * size, state.interest * size
    owed = of_capital * batch.owed[i, min(state.planned or instalment, term)]
    accrued = of_interest * interest_of(batch, i, s, instalment, k, ACCRUED, sums) if instalment <= term else 0.0
    is_due = k >= state.paying_from and instalment <= term
    left = of_capital * balances.left_after(batch, i, instalment) if is_due and not state.planned else owed
    if not 0 < amount < left:
        enter(balances.PREPAID, s, k, left + state.capital * state.deferred_capital, sums)
        gain = pay_off(batch, i, s, k, owed, accrued + state.capital * state.deferred, sums)
        state.capital = state.interest = 0.0
        return gain
    share, due = amount / left, 0.0  # this share of the loan pays its instalment, and is then repaid
    if is_due:
        interest = interest_of(batch, i, s, instalment, k, DUE, sums)
        due = of_capital * batch.capital[i, instalment] + of_interest * interest
        accrued = 0.0 if not batch.loans[i].accrues or batch.accruals[i, instalment].settles else accrued
    state.size *= 1 - share
    enter(balances.PREPAID, s, k, amount, sums)
    return collect(batch, s, k, share * due, sums) + pay_off(batch, i, s, k, amount, share * accrued, sums)


@inner
def _make_up_arrears(
    batch: Batch, i: int, s: int, k: int, instalment: int, at_once: bool, state: Any, sums: Accumulators
) -> float:
    """At a cure, pay what the stop took of each instalment, or put it off to the last. Returns the effect on EP."""
    of_capital = state.size * (state.before_stop[0] - state.capital)
    of_interest = state.size * (state.before_stop[1] - state.interest)
    arrears = 0.0
    for missed in range(state.missed_from, min(instalment, batch.loans[i].term + 1)):
        interest = interest_of(batch, i, s, missed, min(missed + state.delay, k), DUE, sums)
        arrears += of_capital * batch.capital[i, missed] + of_interest * interest
    if at_once or batch.arrears != DEFERRED or not state.before_stop[0]:
        return collect(batch, s, k, arrears, sums)
    state.deferred += arrears / state.before_stop[0]
    capital = of_capital * (batch.owed[i, state.missed_from] - batch.owed[i, min(instalment, batch.loans[i].term)])
    state.deferred_capital += capital / state.before_stop[0]
    return 0.0


@inlined
def _new_instalments(batch: Batch, s: int, k: int, event: Any, sums: Accumulators) -> float:
    end, gain = min(k + event.months, batch.horizon + 1), 0.0
    for month in range(k, end):
        gain += collect(batch, s, month, event.amount, sums)
        enter(balances.BALANCE, s, month, event.amount * (k + event.months - month - 1), sums)
    return gain + receive(batch, s, batch.horizon + 1, event.amount * (k + event.months - end), sums)


@inlined
def _spell(batch: Batch, i: int, s: int, since: int, until: int, state: Any, sums: Accumulators) -> float:
    """Book the months since <= k < until, and return the effect on EP. Most spells are empty or follow a default."""
    if since < until and (state.capital or state.interest or state.workout or state.planned):
        return _pay_spell(batch, i, s, since, until, state, sums)
    return 0.0


@inner
def _pay_spell(batch: Batch, i: int, s: int, since: int, until: int, state: Any, sums: Accumulators) -> float:
    begin, gain = max(since, state.paying_from), 0.0
    if len(sums.on_schedule):
        balances.hold(batch, i, s, since, until, state, sums)
    if state.interest or (state.capital and not state.planned):
        gain += _instalments(batch, i, s, begin, until, state, sums)
    if state.planned:
        gain += _planned_flows(batch, i, s, begin, until, state, sums)
    if (state.deferred or state.scales[1] != 1) and begin <= batch.loans[i].term + state.delay < until:
        gain += _with_the_last_instalment(batch, i, s, state, sums)
    if state.workout:
        for k in range(since + 1, min(until, batch.horizon) + 1):
            sums.cost[k, s] += state.workout
            sums.net_loss[0] += state.workout
            state.claim += state.workout
            gain -= state.workout * batch.discount[k]
    return gain


@inlined
def _instalments(batch: Batch, i: int, s: int, begin: int, until: int, state: Any, sums: Accumulators) -> float:
    beyond, delay, earning_from, gain = batch.horizon + 1, state.delay, state.earning_from, 0.0
    capital, interest = state.size * state.capital * (state.planned == 0), state.size * state.interest * state.level
    end = min(until, batch.loans[i].term + delay - state.cut_short + 1)
    earning = min(max(begin, earning_from), end)
    for first, last, share in ((begin, earning, 0.0), (earning, end, interest)):
        if first < min(last, beyond):
            gain += pay_instalments(batch, i, s, first, min(last, beyond), delay, capital, share, sums)
    for k in range(max(begin, beyond), min(end, beyond + delay)):  # due by maturity, but postponed past it
        late = capital * batch.capital[i, k - delay] + interest * batch.interest[i, k - delay]
        receive(batch, s, beyond, late, sums)
    return gain


@inlined
def _with_the_last_instalment(batch: Batch, i: int, s: int, state: Any, sums: Accumulators) -> float:
    """Book the deferred arrears and the residual value, and return the effect on EP.

    A residual value that sells for another price is lost, and that price is a spot flow.
    """
    loan, k = batch.loans[i], batch.loans[i].term + state.delay
    if k > batch.horizon:
        return receive(batch, s, batch.horizon + 1, state.capital * state.deferred, sums)
    residual = state.capital * state.size * loan.residual * (state.scales[1] != 1)
    enter(balances.DEFAULTED, s, k, residual * (1 - state.scales[1]), sums)
    gain = collect(batch, s, k, state.capital * state.deferred - residual, sums)
    return gain + receive(batch, s, k, residual * state.scales[1], sums)


@inlined
def _planned_flows(batch: Batch, i: int, s: int, begin: int, until: int, state: Any, sums: Accumulators) -> float:
    """Book a sale or collections that were moved or rescaled, and return the effect on EP.

    The plan is lost, and what really comes is a spot flow.
    """
    beyond, gain = batch.horizon + 1, 0.0
    scale = state.capital * state.scales[0] * state.scales[1] * state.scales[2]
    while state.planned <= batch.loans[i].term:
        k, amount = max(begin, state.planned + state.delay + state.move), batch.capital[i, state.planned]
        if k >= until:
            break
        if amount and min(k, state.planned) < beyond:
            gain += receive(batch, s, min(k, beyond), scale * amount, sums)
        if len(sums.on_schedule) and k < beyond:
            balances.release(batch, i, s, k, until, state, sums)
        state.planned += 1
    return gain
