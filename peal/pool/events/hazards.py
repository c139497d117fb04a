"""Step 2: survival curves for a batch of exposures, and what a block of scenarios makes of them."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from peal.core.compiling import compiled
from peal.core.frames import Array, Floats
from peal.deal.exposure_types import STOPS
from peal.deal.keys.events import Hazard
from peal.deal.model import Deal, Portfolio
from peal.pool.arrays import EVENTS, NEVER
from peal.pool.events.chances import POINT, AnySpeeds
from peal.pool.events.draws import key_of, keys_of, streams, uniforms
from peal.pool.events.economy import Economy
from peal.pool.events.lookup import NORMAL_QUANTILES, NORMAL_TAILS, tabulate
from peal.pool.events.rules import INDEPENDENT, SHOCK, STUDENT, Rules, active_events
from peal.pool.schedules.reported_state import past

RISK_LEVELS = 16
GUIDE_CELLS, DRIVEN_GUIDE_CELLS = 2048, 512
SLACK = 1e-4  # a screen may let too many through, never too few

RISK = np.dtype(
    [("key", "u8"), ("root", "f8"), ("survived", "f8"), ("threshold", "f8"), ("curve", "u4"), ("level", "u4")]
)


class Hazards(NamedTuple):
    """A batch's hazards in a block of scenarios, given each scenario's common factor and index."""

    z: Floats  # by scenario: the common factor
    stretch: Floats  # sqrt(degrees / W) under the Student-t copula
    streams: Array  # rule x scenario: the part of a draw's key that all exposures share
    risks: Array  # exposure x rule, RISK records: its survival is its curve's to the power 1 / root
    survival: Floats  # curve x scenario x k: 1 - F(k), then -1. One scenario stands for all if no index drives it
    guide: Array  # curve x scenario x cell: for a level of survival, a k at or before where it is crossed
    screens: Floats  # rule x level x scenario: a draw above this cannot strike within the term
    shocks: Array  # rule x scenario x k: the first month from k in which the pool is struck
    quantiles: Floats  # of the normal distribution
    tails: Floats  # copula x knot: its distribution's tail


class SurvivalCurves:
    def __init__(self, loans: pl.DataFrame, portfolio: Portfolio, deal: Deal, rules: Rules, speeds: AnySpeeds) -> None:
        """The hazard curves of these exposures."""
        self.deal, self.portfolio, self.rules = deal, portfolio, rules
        term = loans["term"].to_numpy()
        k = np.arange(term.max() + 2)
        self.risks = np.zeros((loans.height, len(rules.each)), RISK)
        self.levels = np.zeros((len(rules.each), RISK_LEVELS))  # of the hazard summed over the term
        self.sensitivity = np.zeros(len(rules.each))
        exposure_keys = keys_of(loans["exposure_id"].to_list())
        borrower_keys = exposure_keys.copy()
        for i, borrower in loans.select("borrower_id").with_row_index().drop_nulls().iter_rows():
            borrower_keys[i] = key_of(f"borrower {borrower}")
        hazards, self.rule_of_curve = list[Floats](), list[int]()
        for h, (name, event) in enumerate(active_events(portfolio)):
            risks = self.risks[:, h]
            risks["key"] = borrower_keys if rules.each["by_borrower"][h] else exposure_keys
            if not isinstance(event, Hazard):
                continue
            chance, row, power = speeds.of(name, loans, k, past(loans, "unseen").to_numpy() * (name in STOPS))
            with np.errstate(divide="ignore"):
                hazard, risks["root"] = -np.log1p(-np.minimum(chance, 1)), 1 / power
            so_far = loans.get_column(f"survived_{name}", default=pl.zeros(loans.height, eager=True)).to_numpy()
            risks["survived"] = np.exp(-so_far)
            if so_far.any():
                chance, degrees = np.clip(-np.expm1(-so_far), 1e-30, 1 - 1e-15), deal.dependence.degrees
                risks["threshold"] = stdtrit(degrees, chance) if rules.each["copula"][h] == STUDENT else ndtri(chance)
            summed = hazard.cumsum(axis=1)[row, term] * power + so_far
            self.levels[h] = np.sort(summed)[(np.arange(1, RISK_LEVELS + 1) * len(summed) - 1) // RISK_LEVELS]
            risks["curve"], risks["level"] = row + len(hazards), np.searchsorted(self.levels[h], summed)
            self.sensitivity[h] = event.sensitivity
            hazards += list(hazard)
            self.rule_of_curve += [h] * len(hazard)
        self.hazard = np.array(hazards)[:, None]
        self.undriven = _tables(self.hazard, GUIDE_CELLS)

    def conditional(self, scenarios: Array, economy: Economy) -> Hazards:
        rules, degrees = self.rules.each, self.deal.dependence.degrees
        z = economy.factors[[p.name for p in self.deal.portfolios].index(self.portfolio.name)]
        shift = economy.shift[:, self.portfolio.starts :]
        tables, most_drive = self.undriven, np.ones((len(rules), 1))
        if self.sensitivity.any() and shift.any():
            tables, most_drive = self._driven(shift, economy.driven)
        risk = -np.expm1(-self.levels[..., None] * np.maximum(most_drive, 1)[:, None])
        screens = np.empty((*risk.shape[:2], len(z)))
        screens[:] = risk + SLACK
        tied = rules["copula"] != INDEPENDENT
        rules, risk = rules[tied], risk[tied]
        threshold = ndtri(risk) * np.ones_like(z)
        if degrees:
            student = rules["copula"] == STUDENT
            chance = np.clip(risk[student], 1e-30, 1)
            threshold[student] = np.where(chance < 1, stdtrit(degrees, chance), np.inf) / economy.stretch
        with np.errstate(divide="ignore"):
            screens[tied] = ndtr((threshold - rules["common"][:, None, None] * z) / rules["own"][:, None, None]) + SLACK
        rule_streams = streams(self.deal.scenarios.seed, scenarios, self.rules.each["key"].copy())
        shocks = self._shocks(scenarios, economy.shift.shape[1])
        survival, guide = tables
        return Hazards(
            z=z,
            stretch=economy.stretch,
            streams=rule_streams,
            risks=self.risks,
            survival=survival,
            guide=guide,
            screens=screens,
            shocks=shocks,
            quantiles=NORMAL_QUANTILES,
            tails=_tails(degrees),
        )

    def _driven(self, shift: Floats, latest: dict[Any, Any]) -> tuple[tuple[Floats, Array], Floats]:
        """Each scenario's own curves, and the most that it multiplies each rule's hazard by."""
        key = self.portfolio.name, tuple(self.rule_of_curve), self.hazard.tobytes()
        if key not in latest:
            months = np.minimum(np.arange(self.hazard.shape[2]), shift.shape[1] - 1)
            drive = np.exp(np.log1p(self.sensitivity)[:, None, None] * shift[:, months] / POINT)
            latest.clear()
            latest[key] = _tables(self.hazard * drive[self.rule_of_curve], DRIVEN_GUIDE_CELLS), drive.max(axis=2)
        tables, most_drive = latest[key]
        return tables, most_drive

    def _shocks(self, scenarios: Array, months: int) -> Array:
        """Rule x scenario x k: the first month from k in which the pool is struck.

        Shocks are drawn by calendar month for the whole deal, so that one reaches every portfolio that allows for it.
        """
        rules, start = self.rules.each, self.portfolio.starts
        shocking = np.flatnonzero(rules["trigger"] == SHOCK)
        width = months - start + 1 if len(shocking) else 0
        shocks = np.full((len(rules), len(scenarios), width), NEVER, np.int32)
        for h in shocking:
            struck = (
                uniforms(self.deal.scenarios.seed, scenarios, EVENTS[rules["kind"][h]], months)[:, start:]
                < rules["chance"][h]
            )
            at = np.where(struck, np.arange(months - start), NEVER)
            shocks[h, :, :-1] = np.minimum.accumulate(at[:, ::-1], axis=1)[:, ::-1]
        return shocks


@cache
def _tails(degrees: float | None) -> Floats:
    return np.array([NORMAL_TAILS, NORMAL_TAILS, tabulate(lambda x: stdtr(degrees, -x)) if degrees else NORMAL_TAILS])


def _tables(hazard: Floats, cells: int) -> tuple[Floats, Array]:
    """The `survival` and `guide` of `Hazards`, from monthly hazards by curve x scenario x k."""
    survival = np.exp(-np.ascontiguousarray(hazard).cumsum(axis=2))
    survival[..., -1] = -1
    guide = np.zeros((*survival.shape[:2], cells + 1), np.uint16)
    _mark_guide(survival.reshape(-1, survival.shape[2]), guide.reshape(-1, cells + 1))
    return survival, guide


@compiled
def _mark_guide(survival: Floats, guide: Array) -> None:
    """guide[c] counts the months from 1 whose survival is in a cell above c."""
    cells = guide.shape[1] - 1
    for row in range(len(guide)):
        for k in range(1, survival.shape[1] - 1):
            guide[row, np.uint32(survival[row, k] * cells)] += 1
        above = 0
        for c in range(cells, -1, -1):
            above, guide[row, c] = above + guide[row, c], above
