"""Step 3: the accumulators of a block of scenarios, and the entries that events make in them.

An event costs a few additions: instalments that stop are entered as a step in a level and a slope,
which a running sum turns into months once for the whole pool. Each entry returns its effect on EP.
"""

from typing import NamedTuple

import numpy as np

from peal.core.compiling import compiled, inlined, signed
from peal.core.frames import Array, Floats
from peal.pool.arrays import EVENTS, NEVER, SUPER_PERFORMING, Batch, state_of
from peal.pool.events.economy import is_zero

# `became` counts the exposures that turn non-performing in its low half, and super-performing in its high half.
CELL = np.dtype([("level", "f8"), ("spot", "f8"), ("slope", "f8"), ("became", "u8")])
COUNTS = np.array([0, 1, 2**32], np.uint64)  # by state
SUMMED = ("losses", "event_recovery", "recovery_cost", "excess_recovery")
HELD_AT_ONCE = 16
SPLIT = ("balance", "prepaid", "defaulted", "recovered")  # the rest of `pool_flows` follows from these
CREDIT = ("lifetime_defaulted", "lifetime_recovered")  # by scenario, up to maturity
COUNTED = ("struck", "non_performing", "super_performing")


class Accumulators(NamedTuple):
    """The running sums of a block of scenarios. Month `horizon + 1` collects what falls after maturity."""

    cells: Array  # k x scenario, CELL records
    ended: Floats  # 3 x k x scenario: the level and slope of lost instalments whose term is k, and their `final`
    cost: Floats  # k x scenario: CR
    excess: Floats  # k x scenario: ER
    paid: Floats  # scenario x k: instalments entered month by month, which offset those lost
    struck: Array  # by scenario: exposures that have an event
    shifted_index: Floats  # scenario x k: the index with its shift. One scenario stands for all if none has one
    base_index: Floats  # by k: the index with no shift
    repriced: Floats  # 2 x k, for the exposure and scenario at hand: its interest accrued, and due
    shifted: Array  # by scenario: the first k with a shift
    by_event: Array  # last event x state x k of the first event: exposures, summed over the scenarios
    first: Array  # by scenario, for the exposure at hand: the month that its past or an index shift first touches it
    gain: Floats  # by scenario: what its past and the shift have added to its performance EP
    net_loss: Floats  # one number: what the exposure at hand has added to TNL, over the block and up to maturity
    split: Floats  # SPLIT x scenario x k; empty unless the simulator `splits`
    credit: Floats  # CREDIT x scenario
    credit_from: int  # the first k that counts in it: the reports have what happened up to now
    on_schedule: Array  # by scenario, for the exposure at hand: the month of its first event
    held_until: Array  # scenario x exposure: months on schedule, for the last few, whose balances are added together
    any_shift: bool
    carries: bool  # whether `first` and `gain` are in use


def new_accumulators(base_index: Floats, shift: Floats, reported: bool, starts_now: bool, splits: bool) -> Accumulators:
    """Empty accumulators for a block, whose index `shift` is an array of scenario x k."""
    scenarios, months = shift.shape
    moved = np.zeros((scenarios, 1), bool) if is_zero(shift) else shift[:, 1:] != 0
    any_shift = bool(moved.any())
    width = scenarios + 8  # a power of two would make one scenario's months want the same few lines of the cache
    memory = np.zeros(10 * months * width + 8)
    cells, planes, paid = np.split(
        memory[-memory.ctypes.data % 64 // 8 :][: 10 * months * width], [4 * months * width, 9 * months * width]
    )
    planes = planes.reshape(5, months, width)
    split_scenarios = scenarios if splits else 0
    return Accumulators(
        cells=cells.view(CELL).reshape(months, width),
        ended=planes[:3],
        cost=planes[3],
        excess=planes[4],
        paid=paid.reshape(width, months),
        struck=np.zeros(scenarios, np.int32),
        shifted_index=np.ascontiguousarray(base_index + (shift if any_shift else np.zeros((1, months)))),
        base_index=base_index,
        repriced=np.zeros((2, months)),
        shifted=np.where(moved.any(axis=1), moved.argmax(axis=1) + 1, NEVER),
        by_event=np.zeros((len(EVENTS), SUPER_PERFORMING + 1, months - 1), np.int32),
        first=np.full(scenarios, NEVER),
        gain=np.zeros(scenarios),
        net_loss=np.zeros(1),
        split=np.zeros((len(SPLIT), split_scenarios, months)),
        credit=np.zeros((len(CREDIT), scenarios)),
        credit_from=int(reported and starts_now),
        on_schedule=np.full(split_scenarios, NEVER),
        held_until=np.zeros((split_scenarios, HELD_AT_ONCE), np.uint32),
        any_shift=any_shift,
        carries=any_shift or reported,
    )


@compiled
def add_months(
    sums: Accumulators,
    start: int,
    losses: Floats,
    spot: Floats,
    cost: Floats,
    excess: Floats,
    worse: Array,
    better: Array,
) -> None:
    """Turn the steps into months, and add the accumulators to arrays of scenario x t."""
    for s in range(len(sums.struck)):
        level, slope, became = 0.0, 0.0, np.uint64(0)
        for k in range(len(sums.cells)):
            cell, t = sums.cells[k, s], np.uint32(start + k)
            level, slope, became = level + cell.level, slope + cell.slope, became + cell.became
            losses[s, t] += level + slope * k + sums.ended[2, k, s] - sums.paid[s, k]
            level, slope = level - sums.ended[0, k, s], slope - sums.ended[1, k, s]
            spot[s, t] += cell.spot
            cost[s, t] += sums.cost[k, s]
            worse[s, t] += np.uint32(became)
            if became >> np.uint64(32):  # these two are rare, and memory that is never touched costs nothing
                better[s, t] += became >> np.uint64(32)
            if sums.excess[k, s]:
                excess[s, t] += sums.excess[k, s]


@inlined
def stop_instalments(batch: Batch, i: int, s: int, k: int, sums: Accumulators) -> float:
    """Lose all of the base schedule from k on. Returns the effect on EP, in money of the closing."""
    loan, beyond = batch.loans[i], max(batch.horizon + 1, 0)
    for month in range(k, min(loan.steady, beyond)):
        sums.paid[s, month] -= batch.capital[i, month] + batch.interest[i, month]
        sums.net_loss[0] += batch.capital[i, month] + batch.interest[i, month]
    begin, end = signed(max(k, min(loan.steady, beyond))), signed(min(loan.term + 1, beyond))
    sums.cells[begin, s].level += loan.level
    sums.cells[begin, s].slope += loan.slope
    sums.net_loss[0] += (end - begin) * (loan.level + loan.slope * (begin + end - 1) / 2)
    if loan.term < beyond:
        sums.ended[0, loan.term, s] += loan.level
        sums.ended[1, loan.term, s] += loan.slope
        sums.ended[2, loan.term, s] += loan.final
        sums.net_loss[0] += loan.final
    return float(-batch.value[i, k])


@inlined
def pay_off(batch: Batch, i: int, s: int, k: int, capital: float, interest: float, sums: Accumulators) -> float:
    """Receive this capital, with the fee for the loan's age, and this interest. Returns the effect on EP."""
    return receive(batch, s, k, capital * (1 + batch.prepayment_fee[batch.loans[i].age + k]) + interest, sums)


@inlined
def collect(batch: Batch, s: int, k: int, amount: float, sums: Accumulators) -> float:
    """Add an instalment, or a part of one, to A. Returns its effect on EP."""
    sums.paid[s, k] += amount
    sums.net_loss[0] -= amount
    return float(amount * batch.discount[k])


@inlined
def receive(batch: Batch, s: int, k: int, amount: float, sums: Accumulators) -> float:
    """Add a spot flow to E. Returns its effect on EP."""
    sums.cells[k, s].spot += amount
    sums.net_loss[0] -= amount * (k <= batch.horizon)
    return float(amount * batch.discount[k])


@inlined
def close(batch: Batch, s: int, first: int, last: int, gain: float, sums: Accumulators, counts: Array) -> None:
    """Count an exposure, from its first event on, in the state that the sign of its performance EP gives."""
    if sums.carries:
        first, gain = min(first, sums.first[s]), gain + sums.gain[s]
        sums.first[s], sums.gain[s] = NEVER, 0.0
    if 0 <= first <= batch.horizon:
        state = state_of(gain)
        sums.cells[first, s].became += COUNTS[state]
        sums.struck[s] += 1
        sums.by_event[last, state, first] += 1
        counts[state] += 1
