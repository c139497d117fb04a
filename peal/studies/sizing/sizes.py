"""The search for the classes' sizes. The pool is projected once for each case, and the waterfall compiled once."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Floats, Row
from peal.core.threads import on_threads
from peal.deal.keys.stress import Changes, described
from peal.deal.roles import ranking
from peal.deal.values import BadValue
from peal.deal.variables import stated_balances, with_balances
from peal.pool.model import Pool
from peal.pool.schedules.base import base_scenario
from peal.problems import InputError, Problem, RunError, listed, refusal
from peal.runner.run import Run
from peal.servicing.history import opening_history
from peal.steps.inputs import Inputs
from peal.structure.funds import simulated_funds
from peal.structure.interface import Funds, Verdicts
from peal.structure.structures import trials_of
from peal.studies.expected_flows import STEPS_IN_ONE, Ladder, averaged, cumulative_losses
from peal.studies.stress.stressing import is_beyond_the_pool, remarks_on, stressed

# As shares of the pool:
FINEST = 1e-4  # a size is a round multiple of at most this
WORTH_A_MOVE = 0.001
MARGIN = 0.002  # each class fails with this much more
GRID, MOST_ROUNDS = 64, 60


class Sized(NamedTuple):
    pool: Pool  # with the new balances
    classes: pl.DataFrame
    remarks: list[str]


class Case(NamedTuple):
    funds: Funds
    flows: Floats
    remarks: list[str]


class Sizer:
    def __init__(self, pool: Pool) -> None:
        assert pool.deal.sizing is not None
        self.pool, self.ladder = pool, Ladder.of(pool)
        self.notes = [note for note in ranking(pool.deal).roles if note in pool.deal.sizing.notes]
        self.changes = [pool.deal.sizing.cases(note) for note in self.notes]
        self.history, self.base = opening_history(pool), base_scenario(pool)
        self.trials = trials_of(pool.deal, pool.maturity, self.notes)
        self.unit = max(10.0 ** math.floor(math.log10(FINEST * pool.capital)), 0.01)
        self.most = max(2 * pool.capital, math.fsum(self.base["inbound"])) + pool.deal.opening_cash
        self.cases: dict[str, Case] = {}

    def project(self, progress: Callable[[float], None]) -> None:
        distinct = {described(changes): changes for of_a_class in self.changes for changes in of_a_class}
        for done, _ in enumerate(on_threads(self.case, distinct.values())):
            progress(0.9 * done / len(distinct))

    def case(self, changes: Changes) -> Case:
        """The pool's expected flows under these changes."""
        if (name := described(changes)) not in self.cases:
            try:
                pool = stressed(self.pool, changes)
            except BadValue as fault:
                raise refusal(self.pool.deal.name, f"sizing, the case {name}", fault.cause, fault.fix) from None
            mean = averaged(pool)[0]
            is_as_scheduled = mean.deal.index == self.pool.deal.index and mean.plans is self.pool.plans
            [funds] = simulated_funds(mean, self.history, self.base if is_as_scheduled else base_scenario(mean))
            remarks = list(remarks_on(self.pool, changes, pool))
            self.cases[name] = Case(funds, self.trials.flows(funds), remarks)
        return self.cases[name]

    def tried(self, n: int, balances: Floats, sizes: Floats) -> Verdicts:
        """Size x case: how class n fares at each of these sizes, with the others at their `balances`."""
        flows = np.array([self.case(changes).flows for changes in self.changes[n]])
        every = np.tile(balances, (len(sizes) * len(flows), 1))
        every[:, n] = np.repeat(sizes, len(flows))
        verdicts = self.trials.verdicts(np.tile(flows, (len(sizes), 1, 1)), every)
        return Verdicts(*(values[:, n].reshape(len(sizes), -1) for values in verdicts))

    def passes(self, n: int, balances: Floats, size: float) -> bool:
        return bool(self.tried(n, balances, np.array([size])).passes.all())

    def largest(self, n: int, balances: Floats) -> float:
        """The largest size that passes, by a grid that closes in on it. A trigger can fail a smaller one."""
        low, high = 0, math.ceil(self.most / self.unit)
        if self.passes(n, balances, high * self.unit):
            cause = f"passes at {high * self.unit:,.0f}, far above the pool, so something else pays it"
            raise refusal(self.pool.deal.name, f"sizing.notes.{self.notes[n]}", cause, "Leave it out of `sizing`")
        while high - low > 1:
            units = np.unique(np.linspace(low, high, GRID).round().astype(int))
            passes = np.ravel(self.tried(n, balances, units * self.unit).passes.all(axis=1))
            last = int(np.flatnonzero(np.append(True, passes[1:]))[-1])
            low, high = units[last], units[last + 1]
        return round(low * self.unit, 2)

    def settled(self) -> Floats:
        """Make each class as large as passes, senior first, until none moves."""
        balances = np.array([stated_balances(self.pool.deal)[note] for note in self.notes])
        for rounds in range(MOST_ROUNDS):
            before = balances.copy()
            for n in range(len(balances)):
                best = self.largest(n, balances)
                can_grow = best - balances[n] >= WORTH_A_MOVE * self.pool.capital
                if not rounds or can_grow or not self.passes(n, balances, balances[n]):
                    balances[n] = best
            if (moving := balances != before).sum() == 0:
                return balances
        names = listed(note for note, moves in zip(self.notes, moving, strict=True) if moves)
        raise RunError(f"The sizes do not settle: after {MOST_ROUNDS} rounds, {names} still move. Size fewer at once")

    def binding(self, n: int, balances: Floats) -> tuple[str, str]:
        """The case in which the class fails worst with a little more, and how it fails."""
        size = balances[n] + MARGIN * self.pool.capital
        verdicts = self.tried(n, balances, np.array([size]))
        if verdicts.passes.all():
            raise RunError(f"The sizes do not settle: {self.notes[n]} passes at {size:,.2f}, and fails at less")
        just_over = self.tried(n, balances, np.linspace(balances[n], size, GRID))
        row = int((~just_over.passes.all(axis=1)).argmax())
        failing = np.flatnonzero(~just_over.passes[row])
        worst = failing[verdicts.loss[0, failing].argmax()]
        late_on = just_over.late_on[row, worst]
        is_late_first = late_on and just_over.loss[row, worst] <= HALF_A_CENT
        how = f"its interest is late at t = {late_on:.0f}" if is_late_first else "it is not repaid in full"
        return described(self.changes[n][worst]) or "the base case", how

    def break_even(self, n: int, balances: Floats) -> Row:
        """The mildest multiple of the main risk at which the class loses, with all else as in the base case.

        Flows between two projected multiples are guessed by a straight line, and each guess is then projected.
        """
        ladder = self.ladder

        def flows_at(step: int) -> Floats:
            return self.case(ladder.changes(step)).flows

        def loses(flows: Floats) -> Floats:
            return np.asarray(self.trials.verdicts(flows, np.tile(balances, (len(flows), 1))).loss[:, n] > HALF_A_CENT)

        if is_beyond_the_pool(self.pool, ladder.changes(0)):
            return {}
        low, high = 0, 0
        while not loses(flows_at(high)[None])[0]:
            if high == ladder.top:
                return {}
            low, high = high, min(max(2 * high, STEPS_IN_ONE), ladder.top)
        while high - low > 1:
            steps = np.unique(np.linspace(low + 1, high - 1, 4 * GRID).round().astype(int))
            weights = ((steps - low) / (high - low))[:, None, None]
            guessed = loses((1 - weights) * flows_at(low) + weights * flows_at(high))
            guess = int(steps[guessed.argmax() if guessed.any() else -1])
            low, high = (low, guess) if loses(flows_at(guess)[None])[0] else (guess, high)
        losses = cumulative_losses(self.pool, self.case(ladder.changes(high)).funds)
        return {"break_even": ladder.multiple(high), "break_even_loss": losses.get("cumulative_loss")}


CLASSES = {
    "note": pl.String,
    **dict.fromkeys(("was", "balance", "share", "enhancement"), pl.Float64),
    "assumption": pl.String,
    **dict.fromkeys(("break_even", "break_even_loss"), pl.Float64),
    **dict.fromkeys(("binds", "with_more"), pl.String),
}


def size_classes(pool: Pool, progress: Callable[[float], None]) -> Sized:
    """Size the classes of a deal whose `sizing` block is sound. Raises InputError if one can have no size."""
    sizer = Sizer(pool)
    sizer.project(progress)
    balances = sizer.settled()
    limits = [sizer.binding(n, balances) for n in range(len(balances))]
    sizes = listed(f"{note} at {size:,.0f}" for note, size in zip(sizer.notes, balances, strict=True) if size)
    impossible = [
        Problem(
            pool.deal.name,
            f"sizing.notes.{note}",
            f"no size passes{f' beside {sizes}' if sizes else ''}: in the case {case}, {how}",
            "Size the classes above it in harder stresses, ease its own, or give it a reserve to draw on",
        )
        for note, size, (case, how) in zip(sizer.notes, balances, limits, strict=True)
        if not size
    ]
    if impossible:
        raise InputError(*impossible)
    cases_with: dict[str, list[str]] = {}
    for name, case in sorted(sizer.cases.items()):
        for remark in case.remarks:
            cases_with.setdefault(remark, []).append(name)
    remarks = [
        f"{remark} (in {names[0] if len(names) == 1 else 'several cases'})" for remark, names in cases_with.items()
    ]
    sized = replace(pool, deal=with_balances(pool.deal, dict(zip(sizer.notes, balances.tolist(), strict=True))))
    mean, left_out = averaged(sized)
    enhancements = dict(Run(Inputs(mean)).frames(["note_terms"])["note_terms"].select("note", "enhancement").rows())
    rows = [
        {
            "note": note,
            "was": stated_balances(pool.deal)[note],
            "balance": balances[n],
            "share": balances[n] / pool.capital,
            "enhancement": enhancements[note],
            "assumption": sizer.ladder.assumption,
            **sizer.break_even(n, balances),
            "binds": limits[n][0],
            "with_more": limits[n][1],
        }
        for n, note in enumerate(sizer.notes)
    ]
    if left_out:
        remarks.append(f"expected flows leave out {listed(left_out, 25)}")
    if (debt := sum(stated_balances(sized.deal).values())) > pool.capital + HALF_A_CENT:
        remarks.append(f"the notes are {debt / pool.capital:.1%} of the pool, so excess interest must repay the rest")
    return Sized(sized, pl.DataFrame(rows, CLASSES), remarks)
