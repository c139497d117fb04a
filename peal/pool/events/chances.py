"""Step 2: each exposure's monthly chance of an event, for drawn scenarios and expected flows alike."""

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.deal.exposure_types import STOPS
from peal.deal.keys.events import Hazard
from peal.deal.model import Portfolio
from peal.pool.events.rules import active_events
from peal.pool.events.speeds import Curves, cumulative_curve, curves, powers
from peal.pool.model import Pool
from peal.pool.schedules.reported_state import past

POINT = 0.01  # one percentage point of the index


class Speeds:
    """One portfolio's speeds, under one set of assumptions."""

    def __init__(self, pool: Pool, name: str, starts: int) -> None:
        [portfolio] = [portfolio for portfolio in pool.deal.portfolios if portfolio.name == name]
        self.pool, self.portfolio, self.starts = pool, portfolio, starts
        self.events = dict(active_events(portfolio))
        self.solved = {  # these depend on the whole portfolio
            name: cumulative_curve(name, portfolio, pool.deal, pool.exposures, pool.plans).clip(max=1)
            for name, event in portfolio.events.given()
            if isinstance(event, Hazard) and event.timing and pool.event_log is None
        }

    def of(self, name: str, loans: pl.DataFrame, k: Array, unseen: Array) -> Curves:
        event = self.events.get(name) or Hazard(rate={0: 0.0})
        chance, row = _chances(event, self.solved.get(name), loans, k, unseen)
        if getattr(event, "of", "") == "opening":
            chance, row = _of_the_survivors(chance, row, self.portfolio, self.solved, loans)
        if partial := getattr(event, "partial", None):  # the speed is of the balance, so smaller ones come oftener
            chance = chance / partial.mean_share
        if event.sensitivity and self.pool.index_move:
            move = np.take(self.pool.index_move, self.starts + k, mode="clip")
            chance = 1 - (1 - np.minimum(chance, 1)) ** (1 + event.sensitivity) ** (move / POINT)
        return Curves(chance, row, powers(event, loans))


class SpeedsInASpell:
    """A stress's speeds in its months, and the usual ones in the others, whatever the loans' ages."""

    def __init__(self, pool: Pool, name: str, starts: int) -> None:
        assert pool.spell is not None
        self.spell, self.starts = pool.spell, starts
        self.within = Speeds(pool.spell.within, name, starts)
        self.outside = Speeds(pool.spell.outside, name, starts)

    def of(self, name: str, loans: pl.DataFrame, k: Array, unseen: Array) -> Curves:
        stressed_pd = self.spell.within.exposures.select("exposure_id", "pd")
        stressed_loans = loans.drop("pd").join(stressed_pd, on="exposure_id", how="left", maintain_order="left")
        within = self.within.of(name, stressed_loans, k, unseen).by_exposure()
        outside = self.outside.of(name, loans, k, unseen).by_exposure()
        chance = np.where(self.spell.covers(self.starts + k), within, outside)
        distinct, row = np.unique(chance, axis=0, return_inverse=True)
        return Curves(distinct, row.ravel(), np.ones(loans.height))


AnySpeeds = Speeds | SpeedsInASpell


def speeds_of(pool: Pool, portfolio: Portfolio) -> AnySpeeds:
    """The speeds of a portfolio whose month k = 0 is its `starts`."""
    return (SpeedsInASpell if pool.spell else Speeds)(pool, portfolio.name, portfolio.starts)


def _chances(
    event: Hazard, solved: Floats | None, loans: pl.DataFrame, k: Array, unseen: Array
) -> tuple[Floats, Array]:
    """The distinct curves of monthly probability by k, and each exposure's. Month 1 has its `unseen` months' too."""
    back = int(unseen.max())
    months = np.arange(len(k) + back)
    if solved is None:
        chance, row = curves(event, loans.with_columns(pl.col("age", "starts") - back), months)
    else:  # by months since pooling
        chance = (solved[np.minimum(months + past(loans, "elapsed")[0] - back, len(solved) - 1)] * (months > 0))[None]
        row = np.zeros(loans.height, int)
    if back:
        (curve, behind), distinct = np.unique([row, unseen], axis=1, return_inverse=True)
        counted = (months > back - behind[:, None]) & (months <= back + 1)
        first = 1 - (1 - np.minimum(chance[curve], 1) * counted).prod(axis=1)
        chance, row = np.column_stack([0 * first, first, chance[curve, back + 2 :]]), distinct.ravel()
    return chance, row


def _of_the_survivors(
    chance: Floats, row: Array, portfolio: Portfolio, solved: dict[str, Floats], loans: pl.DataFrame
) -> tuple[Floats, Array]:
    """The curves of a speed p that is of the opening balance, among the loans that do not stop: p / (1 - d)."""
    by_loan, k = chance[row], np.arange(chance.shape[1])
    for name, stop in portfolio.events.given():
        if name in STOPS and isinstance(stop, Hazard):
            stops = Curves(*_chances(stop, solved.get(name), loans, k, np.zeros(1, int)), powers(stop, loans))
            by_loan = by_loan / np.maximum(1 - stops.by_exposure(), 1e-300)
    distinct, row = np.unique(np.minimum(by_loan, 1), axis=0, return_inverse=True)
    return distinct, row.ravel()
