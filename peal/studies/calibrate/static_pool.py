"""A base case from a static-pool table: a lifetime loss and its timing, with unfinished vintages extended."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from peal.core.frames import Floats
from peal.deal.model import TapeSource
from peal.deal.values import BadValue, parse_rate
from peal.problems import Findings, listed, refusal
from peal.studies.calibrate.correlation import basel_retail
from peal.studies.calibrate.writing import commented, in_percent
from peal.tapes.meanings.static_pool import StaticPool, read_static_pool

LEAST_REACHED = 0.2  # of its final loss: a younger vintage says too little to count
STILL_RISING = 0.05  # of the final loss, in the table's last half year
YEAR = 12


class BaseCase(NamedTuple):
    finals: dict[str, float]  # by vintage
    reached: dict[str, float]  # the share of its final loss that each has
    timing: Floats  # by year
    late_growth: float  # the share of the loss that came in the last half year

    @property
    def counted(self) -> list[str]:
        return [vintage for vintage, share in self.reached.items() if share >= LEAST_REACHED]

    @property
    def loss(self) -> float:
        return float(np.mean([self.finals[vintage] for vintage in self.counted]))


def base_case(table: StaticPool, file: Path) -> BaseCase:
    """By the chain ladder: from one age to the next, a vintage's loss grows as that of all those that have both."""
    has_losses, has_vintages = (
        (table.ages > 0) & ~np.isnan(table.losses).all(axis=0),
        ~np.isnan(table.losses[:, table.ages > 0]).all(axis=1),
    )
    ages, losses = table.ages[has_losses], table.losses[has_vintages][:, has_losses]
    if not len(ages) or not np.nansum(losses[:, -1]) > 0:
        raise refusal(file, "", "its oldest vintage has no loss", "Give a longer history")
    both = ~np.isnan(losses[:, 1:])
    earlier, later = (np.where(both, values, 0).sum(axis=0) for values in (losses[:, :-1], losses[:, 1:]))
    shrinks = np.divide(earlier, later, out=np.zeros(len(later)), where=later > 0)
    pattern = np.append(shrinks[::-1].cumprod()[::-1], 1.0)  # the share of the final loss, by age
    last = (~np.isnan(losses)).sum(axis=1) - 1
    reached = pattern[last]
    finals = np.divide(losses[np.arange(len(last)), last], reached, out=np.zeros(len(last)), where=reached > 0)
    rising = np.maximum.accumulate(np.append(0, pattern.clip(0, 1)))
    by_year = np.interp(np.arange(0, ages[-1] + YEAR, YEAR), np.append(0, ages), rising)
    vintages = [vintage for vintage, is_kept in zip(table.vintages, np.ravel(has_vintages), strict=True) if is_kept]
    return BaseCase(
        finals=dict(zip(vintages, finals.tolist(), strict=True)),
        reached=dict(zip(vintages, reached.tolist(), strict=True)),
        timing=np.trim_zeros(np.diff(by_year.round(4)), "b"),
        late_growth=1 - float(np.interp(ages[-1] - YEAR / 2, np.append(0, ages), rising)),
    )


def base_case_yaml(case: BaseCase, recovery: float, is_gross: bool) -> str:
    """An `events` block. `cumulative` counts defaults, so it is the lifetime loss over (1 - recovery)."""
    defaults = case.loss if is_gross else case.loss / (1 - recovery)
    basis = "as the table has them" if is_gross else "the loss over (1 - recovery)"
    if defaults > 1:
        raise refusal("--recovery", "", f"makes defaults {defaults:.0%} of the pool", "Give a lower one")
    lines = [f"# From a static-pool table. The lifetime loss is {in_percent(case.loss)}, the mean of these vintages:"]
    for vintage, final in case.finals.items():
        extended = f", extended from {case.reached[vintage]:.1%} of that" if case.reached[vintage] != 1 else ""
        outcome = f"{in_percent(final)}{extended}" if vintage in case.counted else "too young to count"
        lines.append(f"#   {' '.join(vintage.split())}: {outcome}")
    timing = f"[{', '.join(map(in_percent, case.timing))}]"
    correlation = in_percent(basel_retail(defaults / len(case.timing)), 2)
    keys = [
        commented("cumulative", in_percent(defaults, 6), f"defaults, of a new pool's balance: {basis}"),
        commented("timing", timing, "by year"),
        commented("correlation", correlation, "ASSUMED: Basel's for other retail"),
    ]
    if recovery:
        keys.append(commented("recovery", f"{{rate: {in_percent(recovery, 6)}}}", "as given, with no lag"))
    return "\n".join([*lines, "events:", "  de:", *(f"    {key}" for key in keys)]) + "\n"


def base_case_cautions(case: BaseCase, recovery: float) -> Iterator[str]:
    """A sentence for each thing that the table cannot tell."""
    if case.late_growth > STILL_RISING:
        yield f"the oldest vintage had {case.late_growth:.0%} of its loss in its last half year, so more may come"
    if young := [vintage for vintage in case.finals if vintage not in case.counted]:
        yield f"too young to count: {listed(young)}"
    if not recovery:
        yield "no recovery is given, so defaults are the losses, and nothing is recovered"
    yield "the table has no prepayments, so add `pe`; and the timing is that of new loans"


def from_a_table(
    sources: Sequence[TapeSource], recovery: str | float | None, others: Mapping[str, object], findings: Findings
) -> tuple[str, list[str]] | None:
    """The YAML and the cautions of a history that is a static-pool table; None for one of loans.

    `others` are the options, by flag, that only loans can take.
    """
    tables = [read_static_pool(source.tape, source.read, findings) for source in sources]
    if not any(tables):
        if recovery is not None:
            cause = "is for a static-pool table, with vintages along one edge and ages along the other"
            raise refusal("--recovery", "", cause, "Lay the file out like that; a history of loans needs no such rate")
        return None
    [table, *more], source = tables, sources[0]
    given = [flag for flag, value in others.items() if value]
    given += [f"--{key}" for key in ("where", "columns", "values", "fill", "layout") if getattr(source, key)]
    if more or given or table is None:
        raise refusal(
            source.tape, "", "a static-pool table is fitted alone", f"Leave out {listed(given) or 'the other files'}"
        )
    try:
        rate = parse_rate(str(recovery or 0))
        if not 0 <= rate < 1:
            raise BadValue(f"{recovery} is not a share of the defaults", "Write it like 40%")
    except BadValue as fault:
        raise refusal("--recovery", "", fault.cause, fault.fix) from None
    case = base_case(table, source.tape)
    return base_case_yaml(case, rate, table.is_gross), list(base_case_cautions(case, rate))
