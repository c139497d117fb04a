"""Step 3: what each event does to the life of an exposure.

At the first event the whole base schedule stops. From then on, each spell between two events pays
back what the exposure's state at the time allows.
"""

from typing import Any

from peal.core.compiling import inlined, inner, signed
from peal.core.frames import Array
from peal.pool.arrays import (
    CAPITAL,
    CD,
    DE,
    DEFAULTED,
    INTEREST,
    LAST_STOP,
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
)
from peal.pool.kernel.accumulators import (
    Accumulators,
    close,
    interest_due,
    pay_instalments,
    pay_off,
    receive,
    stop_instalments,
)


@inlined
def book_path(batch: Batch, i: int, events: Array, state: Any, sums: Accumulators, counts: Array) -> None:
    """Book one exposure's events in one scenario, and what it pays between them."""
    s, first = events[0].s, signed(events[0].k)
    if first > batch.horizon:
        return
    _begin(state)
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
            counts[PREPAID] += event.kind == PE
    gain += _spell(batch, i, s, since, NEVER, state, sums)
    counts[DEFAULTED] += stopped
    close(batch, s, first, last, gain, sums, counts)


@inlined
def _begin(state: Any) -> None:
    state.capital = state.interest = state.level = state.scales[0] = state.scales[1] = state.scales[2] = 1.0
    state.claim = state.workout = 0.0
    state.delay = state.earning_from = state.move = state.cut_short = state.planned = 0
    state.paying_from = 1


@inlined
def _apply(batch: Batch, i: int, k: int, event: Any, state: Any, sums: Accumulators) -> float:
    s, kind, gain = event.s, event.kind, 0.0
    instalment = max(k, state.paying_from) - state.delay  # the next one of the schedule
    owed = batch.owed[i, min(state.planned or instalment, batch.loans[i].term)]
    if DE <= kind <= LAST_STOP:  # stop
        state.before_stop[0], state.before_stop[1] = state.capital, state.interest
        state.capital *= 1 - event.amount * (event.part & CAPITAL > 0)
        state.interest *= 1 - event.amount * (event.part & INTEREST > 0)
        state.struck = owed * (state.before_stop[0] - state.capital)
        state.claim += state.struck
        state.workout += event.cost
    elif kind == PE:  # prepay
        interest = interest_due(batch, i, s, instalment, k, sums) if instalment <= batch.loans[i].term else 0.0
        gain = pay_off(batch, s, k, state.capital * owed, state.interest * interest, sums)
        state.capital = state.interest = 0.0
    elif kind == TRL and event.months:  # resume, with new instalments in place of the plan
        gain = _new_instalments(batch, s, k, event, sums)
        state.capital = state.interest = 0.0
    elif kind == TRL:  # resume
        state.capital, state.interest = state.before_stop[0], state.before_stop[1]
        state.claim, state.workout = max(state.claim - state.struck, 0.0), 0.0
        gain = _repay_arrears(batch, i, s, k, sums) if event.part == ONLY_LATE else 0.0
    elif kind == NR:  # pause
        state.earning_from = max(state.earning_from, k + event.months)
        state.level *= event.amount
    elif kind == TM:  # postpone
        state.paying_from = max(state.paying_from, k) + event.months
        state.delay += event.months
        state.earning_from += event.months * (state.earning_from > k)
    else:
        state.planned = state.planned or instalment
        if kind in (TS, TR):  # delay
            state.move = event.months
            state.cut_short = max(0, min(-state.move, batch.loans[i].term + state.delay - k))
        elif kind in (CD, SP, RR):  # scale
            state.scales[kind - CD] = event.amount
    return gain


@inlined
def _recover(batch: Batch, s: int, k: int, event: Any, state: Any, sums: Accumulators) -> float:
    """ER = max(0, RV - OC(d-1) - CR)."""
    excess = max(0.0, event.amount - state.claim - event.cost)
    state.claim -= event.amount - event.cost - excess
    state.workout = 0.0
    sums.cost[k, s] += event.cost
    sums.excess[k, s] += excess
    sums.net_loss[0] += (event.cost + excess) * (k <= batch.horizon)
    return receive(batch, s, k, event.amount, sums) - float((event.cost + excess) * batch.discount[k])


@inner
def _repay_arrears(batch: Batch, i: int, s: int, k: int, sums: Accumulators) -> float:
    """A late loan that cures in month k pays every instalment that fell due before it."""
    arrears = 0.0
    for month in range(1, min(k, batch.loans[i].term + 1)):
        arrears += batch.capital[i, month] + interest_due(batch, i, s, month, month, sums)
    sums.paid[s, k] += arrears
    sums.net_loss[0] -= arrears
    return float(arrears * batch.discount[k])


@inlined
def _new_instalments(batch: Batch, s: int, k: int, event: Any, sums: Accumulators) -> float:
    end, gain = min(k + event.months, batch.horizon + 1), 0.0
    for month in range(k, end):
        sums.paid[s, month] += event.amount
        sums.net_loss[0] -= event.amount
        gain += event.amount * batch.discount[month]
    return gain + receive(batch, s, batch.horizon + 1, event.amount * (k + event.months - end), sums)


@inlined
def _spell(batch: Batch, i: int, s: int, since: int, until: int, state: Any, sums: Accumulators) -> float:
    """The months since <= k < until. Most spells are empty or follow a default, and cost nothing."""
    if since < until and (state.capital or state.interest or state.workout or state.planned):
        return _pay_spell(batch, i, s, since, until, state, sums)
    return 0.0


@inner
def _pay_spell(batch: Batch, i: int, s: int, since: int, until: int, state: Any, sums: Accumulators) -> float:
    begin, gain = max(since, state.paying_from), 0.0
    if state.interest or (state.capital and not state.planned):
        gain += _instalments(batch, i, s, begin, until, state, sums)
    if state.planned:
        gain += _planned_flows(batch, i, s, begin, until, state, sums)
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
    capital, interest = state.capital * (state.planned == 0), state.interest * state.level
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
def _planned_flows(batch: Batch, i: int, s: int, begin: int, until: int, state: Any, sums: Accumulators) -> float:
    """A sale or collections, moved or rescaled: the plan is lost, and what really comes is a spot flow."""
    beyond, gain = batch.horizon + 1, 0.0
    scale = state.capital * state.scales[0] * state.scales[1] * state.scales[2]
    while state.planned <= batch.loans[i].term:
        k, amount = max(begin, state.planned + state.delay + state.move), batch.capital[i, state.planned]
        if k >= until:
            break
        if amount and min(k, state.planned) < beyond:
            gain += receive(batch, s, min(k, beyond), scale * amount, sums)
        state.planned += 1
    return gain
