"""Step 3 for most lives, which one event ends: a prepayment, or a default with a fixed recovery.

These are the entries of pool/mechanisms.py for a whole block of scenarios at once, with their sums kept in registers.
"""

from typing import Any

from peal.compiling import inlined, prefetch, unsigned
from peal.frames import Array
from peal.pool.accounts import COUNTS, Books
from peal.pool.records import (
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


@inlined
def is_plain(loan: Any, books: Books) -> bool:
    """Whether its instalments are one straight line at one rate, and nothing but its own events moves them."""
    return bool(
        loan.steady == 1 and loan.payoff and not (loan.touched or loan.in_default or (loan.floats and books.any_shift))
    )


@inlined
def fetch(table: Array, scenarios: Array, first: Array, later: int) -> None:
    """Each scenario's entry, some months after its strike. So short a loop lets the processor wait for many at once."""
    row, size = unsigned(table.strides[0]), unsigned(table.strides[1])
    for s in scenarios:
        prefetch(table.ctypes.data + unsigned((first[s] >> RULE_BITS) + later) * row + s * size)


@inlined
def prepay(batch: Batch, i: int, scenarios: Array, first: Array, books: Books, fates: Array) -> None:
    level, slope, payoff, cells = batch.loans[i].level, batch.loans[i].slope, batch.loans[i].payoff, books.cells
    owed, states, by_state = batch.owed[i], batch.prepaid_state[i], books.by_event[PE]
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
    fates[PREPAID] += len(scenarios)
    _add_fates(batch, i, len(scenarios), worse, better, months, squares, cash, fates)


@inlined
def default(
    batch: Batch, i: int, rule: Any, lag: int, scenarios: Array, first: Array, books: Books, fates: Array
) -> None:
    """A recovery of at most the capital owed leaves no excess."""
    level, slope, cells, beyond = batch.loans[i].level, batch.loans[i].slope, books.cells, batch.horizon + 1
    owed, worth, by_state = batch.owed[i], batch.worth[i], books.by_event[rule.kind]
    fetch(cells, scenarios, first, lag)
    fetch(books.cost, scenarios, first, lag)
    rate, costs = rule.recovery, rule.cost
    surely_worse = rate * (1 - costs) < batch.loans[i].least_worth and batch.discount[0] >= batch.discount[1]
    cash, months, squares, worse, better = 0.0, 0, 0, 0, 0
    for s in scenarios:
        k = unsigned(first[s] >> RULE_BITS)
        recovered, then = rate * owed[k], unsigned(min(k + lag, beyond))
        cost = costs * recovered
        state = NON_PERFORMING if surely_worse else state_of((recovered - cost) * batch.discount[then] - worth[k])
        cell = cells[k, s]
        cell.level += level
        cell.slope += slope
        cell.became += COUNTS[state]
        cells[then, s].spot += recovered
        books.cost[then, s] += cost
        by_state[state, k] += 1
        cash, months, squares = cash + (recovered - cost) * (then < beyond), months + k, squares + k * k
        worse, better = worse + (state & NON_PERFORMING), better + (state >> 1)
    fates[DEFAULTED] += len(scenarios)
    _add_fates(batch, i, len(scenarios), worse, better, months, squares, cash, fates)


@inlined
def end_lines(batch: Batch, i: int, flags: Array, books: Books) -> None:
    """Where the flag is set, the lost instalments end with the term."""
    loan, struck = batch.loans[i], books.struck
    for s in range(len(struck)):
        struck[s] += flags[s]
    if loan.term <= batch.horizon:
        for plane, amount in enumerate((loan.level, loan.slope, loan.final)):
            ended = books.ended[plane, loan.term]
            for s in range(len(ended) if amount else 0):
                ended[s] += amount if flags[s] else 0.0


@inlined
def _add_fates(
    batch: Batch, i: int, count: int, worse: int, better: int, months: int, squares: int, cash: float, fates: Array
) -> None:
    """`months` and `squares` sum k and k^2 over the lives, which gives the sum of their lines from k on."""
    loan = batch.loans[i]
    end = min(loan.term, batch.horizon) + 1
    lost = loan.level * (count * end - months) + loan.slope * (count * end * (end - 1) - squares + months) / 2
    fates[NET_LOSS] += lost + loan.final * count * (loan.term <= batch.horizon) - cash
    fates[NON_PERFORMING] += worse
    fates[SUPER_PERFORMING] += better
    fates[EVEN] += count - worse - better
