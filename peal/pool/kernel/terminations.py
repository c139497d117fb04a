"""Step 3 for most paths, which one event ends: a prepayment, or a default with a fixed recovery.

These are the entries of mechanisms.py for a whole block of scenarios at once, with their sums kept in registers.
"""

from typing import Any

from peal.core.compiling import inlined, prefetch, unsigned
from peal.core.frames import Array
from peal.pool.arrays import (
    DEFAULTED,
    EVEN,
    NET_LOSS,
    NON_PERFORMING,
    PE,
    PREPAID,
    RULE_BITS,
    SUPER_PERFORMING,
    Batch,
    state_of,
)
from peal.pool.kernel.accumulators import COUNTS, Accumulators


@inlined
def is_plain(loan: Any, sums: Accumulators) -> Any:
    """Whether its instalments are one straight line at one rate, and nothing but its own events moves them."""
    return (loan.steady == 1) & (loan.payoff != 0) & ~(loan.touched | loan.in_default | (loan.floats & sums.any_shift))


@inlined
def fetch(table: Array, scenarios: Array, first: Array, later: int) -> None:
    """Start to load each scenario's entry some months after its event. In so short a loop, many load at once."""
    row, size = unsigned(table.strides[0]), unsigned(table.strides[1])
    for s in scenarios:
        prefetch(table.ctypes.data + unsigned((first[s] >> RULE_BITS) + later) * row + s * size)


@inlined
def prepay(batch: Batch, i: int, scenarios: Array, first: Array, sums: Accumulators, counts: Array) -> None:
    """Book exposure i's prepayment in each of these scenarios."""
    level, slope, payoff, cells = batch.loans[i].level, batch.loans[i].slope, batch.loans[i].payoff, sums.cells
    owed, states, by_state = batch.owed[i], batch.prepaid_state[i], sums.by_event[PE]
    cash, months, squares, worse, better = 0.0, 0, 0, 0, 0
    for s in scenarios:
        k = unsigned(first[s] >> RULE_BITS)
        spot, state, cell = owed[k] * payoff, states[k], cells[k, s]
        cell.level += level
        cell.spot += spot
        if slope:
            cell.slope += slope
        cell.became += COUNTS[state]
        by_state[state, k] += 1
        cash, months, squares = cash + spot, months + k, squares + k * k
        worse, better = worse + (state & NON_PERFORMING), better + (state >> 1)
    counts[PREPAID] += len(scenarios)
    _count_outcomes(batch, i, len(scenarios), worse, better, months, squares, cash, counts)


@inlined
def default(
    batch: Batch, i: int, rule: Any, lag: int, scenarios: Array, first: Array, sums: Accumulators, counts: Array
) -> None:
    """Book exposure i's default and recovery in each of these scenarios. A rate up to 100% leaves no excess."""
    level, slope, cells, beyond = batch.loans[i].level, batch.loans[i].slope, sums.cells, batch.horizon + 1
    owed, value, by_state = batch.owed[i], batch.value[i], sums.by_event[rule.kind]
    fetch(cells, scenarios, first, lag)
    fetch(sums.cost, scenarios, first, lag)
    rate, costs, defaulted, recoveries = rule.recovery, rule.cost, sums.credit[0], sums.credit[1]
    surely_worse = rate * (1 - costs) < batch.loans[i].least_value and batch.discount[0] >= batch.discount[1]
    cash, months, squares, worse, better = 0.0, 0, 0, 0, 0
    for s in scenarios:
        k = unsigned(first[s] >> RULE_BITS)
        recovered, then = rate * owed[k], unsigned(min(k + lag, beyond))
        cost = costs * recovered
        state = NON_PERFORMING if surely_worse else state_of((recovered - cost) * batch.discount[then] - value[k])
        cell = cells[k, s]
        cell.level += level
        cell.slope += slope
        cell.became += COUNTS[state]
        cells[then, s].spot += recovered
        sums.cost[then, s] += cost
        defaulted[s] += owed[k]
        recoveries[s] += recovered * (then < beyond)
        by_state[state, k] += 1
        cash, months, squares = cash + (recovered - cost) * (then < beyond), months + k, squares + k * k
        worse, better = worse + (state & NON_PERFORMING), better + (state >> 1)
    counts[DEFAULTED] += len(scenarios)
    _count_outcomes(batch, i, len(scenarios), worse, better, months, squares, cash, counts)


@inlined
def end_lines(batch: Batch, i: int, flags: Array, sums: Accumulators) -> None:
    """End the lost instalments with the loan's term, in the scenarios whose flag is set."""
    loan, struck = batch.loans[i], sums.struck
    for s in range(len(struck)):
        struck[s] += flags[s]
    if loan.term <= batch.horizon:
        for plane, amount in enumerate((loan.level, loan.slope, loan.final)):
            ended = sums.ended[plane, loan.term]
            for s in range(len(ended) if amount else 0):
                ended[s] += amount if flags[s] else 0.0


@inlined
def _count_outcomes(
    batch: Batch, i: int, count: int, worse: int, better: int, months: int, squares: int, cash: float, counts: Array
) -> None:
    """Add the outcomes and the net loss of `count` paths to `counts`.

    `months` and `squares` sum k and k^2 over the paths, which gives the sum of their lines from k on.
    """
    loan = batch.loans[i]
    end = min(loan.term, batch.horizon) + 1
    lost = loan.level * (count * end - months) + loan.slope * (count * end * (end - 1) - squares + months) / 2
    counts[NET_LOSS] += lost + loan.final * count * (loan.term <= batch.horizon) - cash
    counts[NON_PERFORMING] += worse
    counts[SUPER_PERFORMING] += better
    counts[EVEN] += count - worse - better
