"""The notes' features over their whole life: in each scenario, and on average with their standard errors."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from peal.compat.measures import loss_share
from peal.core.frames import HALF_A_CENT, Array, Floats, long, months, wide
from peal.core.sampling import standard_error
from peal.deal.model import Deal
from peal.features.cost_ratio import cost_ratio
from peal.features.notes.outcomes import Lifetime, Lifetimes, risk_of
from peal.features.notes.rating import rating_band
from peal.finance.timing import average_life, durations
from peal.structure.notes import Issue, NoteLedger
from peal.structure.stack import credit_enhancements

HIGHEST_YIELD = 100.0  # above 10,000% a year, a yield says only that the price was next to nothing
ByScenario = Mapping[str, Floats]  # by note


class Valuation:
    """The notes' returns on the promised and the mean cash, at the prices paid at closing."""

    def __init__(self, deal: Deal, issue: Issue, features: pl.DataFrame, now: int) -> None:
        self.deal = deal
        self.issue = issue
        self.now = now
        self.t = np.arange(len(issue.months))
        names = features["position"].gather_every(len(self.t))
        self.gross, self.cash, self.value, self.value_at_closing = (
            dict(zip(names, wide(features[column], len(self.t)), strict=True))
            for column in ("gross", "expected_cash", "fair_value", "fair_value_at_closing")
        )

    def yield_of(self, multiples: Mapping[str, float], cash: Mapping[str, Floats]) -> float:
        """The annual IRR of holding these multiples of some notes, on the `gross` or the mean `cash`; NaN if none."""
        investment = self.issue.investment(multiples)
        # What costs nothing and is promised nothing is empty, not wiped out.
        if not investment.price and not any(self.gross[note].any() for note in multiples):
            return math.nan
        rate = investment.yield_on(held(multiples, cash))
        return rate if rate <= HIGHEST_YIELD else math.nan

    def net_irrs(self, ledger: NoteLedger) -> dict[str, Floats]:
        """Each note's annual IRR, by scenario. It is NaN in all if the note has none on the mean cash."""
        irrs = {}
        for note in self.issue.notes:
            cash, has_a_yield = ledger.of(note), not math.isnan(self.yield_of({note: 1}, self.cash))
            rates = self.issue.investment({note: 1}).yields(cash.paid, cash.t)
            irrs[note] = rates if has_a_yield else np.full_like(rates, np.nan)
        return irrs

    def yield_effects(self, multiples: Mapping[str, float], ledger: NoteLedger) -> Floats:
        """Each scenario's effect on the yield of these notes' mean cash, from which its standard error comes."""
        investment, mean_cash = self.issue.investment(multiples), held(multiples, self.cash)
        effects = np.zeros(len(ledger.net))
        for note, multiple in multiples.items():
            cash = ledger.of(note)
            effects += multiple * investment.effects(mean_cash, cash.paid, cash.t)
        return effects

    def life(self, note: str, lifetime: Lifetime) -> float:
        """WAL in years: along its schedule if it has one, and else the mean over the scenarios that repay any of it."""
        if not self.issue.notes[note].has_schedule:
            return math.nan if np.isnan(lifetime.life).all() else float(np.nanmean(lifetime.life))
        principal = self.issue.schedule(note).principal
        return average_life(self.issue.months / 12, principal) if self.gross[note].any() else math.nan

    def sensitivities(self, note: str) -> dict[str, float]:
        """Modified duration and convexity: on its schedule's cash if it has one, and else on its mean cash."""
        cash = self.gross if self.issue.notes[note].has_schedule else self.cash
        rate = self.yield_of({note: 1}, cash)
        if not rate > -1:
            return {"duration": math.nan, "convexity": math.nan}
        _, modified, convexity = durations(self.issue.months / 12, cash[note], rate)
        return {"duration": modified, "convexity": convexity}

    def _growth(self, note: str) -> float:
        """What a unit of the note's value at closing has grown to by now."""
        if self.deal.discount is None or self.now >= len(self.t):
            return self.deal.monthly_discount**self.now
        return float(self.value[note][self.now] / (self.value_at_closing[note][self.now] or 1))

    @cached_property
    def _enhancements(self) -> dict[str, float]:
        return credit_enhancements(self.issue)

    def note(
        self, name: str, lifetime: Lifetime, loss_rates: Floats | None = None, yield_effects: Floats | None = None
    ) -> dict[str, Any]:
        """A note's figures, with NaN for what does not exist, or needs an array by scenario that is not given."""
        deal, terms = self.deal, self.issue.notes[name]
        risk = risk_of(deal, lifetime)
        life = self.life(name, lifetime)
        net_irr = self.yield_of({name: 1}, self.cash)
        share_lost = loss_share(risk["expected_loss"], terms.loss_base)
        is_rated = terms.role.is_owed and terms.loss_base and not math.isnan(life)

        def error(values: Floats | None) -> float:
            return math.nan if values is None else standard_error(values, deal.scenarios.stratified)

        return {
            "position": name,
            "kind": terms.role.kind,
            "rank": terms.role.rank,
            "is_owed": terms.role.is_owed,
            "face": terms.face,
            "price": terms.price,
            "coupon": math.nan if terms.coupon is None else terms.coupon,
            "credit_enhancement": self._enhancements[name],
            "gross": math.fsum(self.gross[name]),
            "size": terms.loss_base,
            **risk,
            "loss_rate": math.nan if loss_rates is None else loss_rates.mean(),
            "loss_rate_se": error(loss_rates),
            "loss_share": share_lost,
            "fair_value": self.value[name][0],
            "current_value": self.value[name][self.now] if self.now < len(self.t) else 0.0,
            "current_value_se": risk["fair_value_se"] * self._growth(name),
            "price_quantile": (lifetime.fair_value <= terms.price + HALF_A_CENT).mean(),
            "gross_irr": self.yield_of({name: 1}, self.gross),
            "net_irr": net_irr,
            "net_irr_se": math.nan if math.isnan(net_irr) else error(yield_effects),
            "life": life,
            **self.sensitivities(name),
            "rating": rating_band(deal.rating_scale, share_lost, life) if deal.rating_scale and is_rated else None,
        }

    def notes(self, lifetimes: Lifetimes, loss_rates: ByScenario, yield_effects: ByScenario) -> pl.DataFrame:
        """The columns of the tables `notes` and `note_measures`."""
        rows = [
            self.note(name, lifetimes[name], loss_rates.get(name), yield_effects.get(name)) for name in self.issue.notes
        ]
        return pl.DataFrame(rows).fill_nan(None)

    def outcomes(self, scenarios: Array, ledger: NoteLedger, lifetimes: Lifetimes, inbound: float) -> pl.DataFrame:
        """The table `outcomes`, for the scenarios of this ledger. `inbound` is ICF over the deal's life."""
        rows = ledger.rows
        irrs = self.net_irrs(ledger)
        no_irr = np.full(len(scenarios), np.nan)
        as_first_paid = [rows.positions[place] for place in dict.fromkeys(rows.place.tolist())]
        columns = {
            column: np.column_stack([getattr(lifetimes[name], column) for name in as_first_paid])
            for column in ("net", "cash", "loss", "worst_arrears", "fair_value")
        }
        columns["net_irr"] = np.column_stack([irrs.get(name, no_irr) for name in as_first_paid])
        return long(scenarios, pl.DataFrame({"position": as_first_paid}), **columns).with_columns(
            pl.col("net_irr").fill_nan(None), cost_ratio=cost_ratio(self.deal, pl.col("net"), pl.lit(inbound))
        )

    def flows(self) -> pl.DataFrame:
        """The table `note_flows`."""
        frames = []
        for name in self.issue.notes:
            schedule = self.issue.schedule(name)
            at_issue = schedule.balance[0] + schedule.principal[0]
            factor = schedule.balance / at_issue * self.issue.notes[name].factor if at_issue else None
            columns = schedule._asdict() | {"position": pl.lit(name), "gross": schedule.paid, "factor": factor}
            frames.append(months(len(self.t) - 1).with_columns(**columns))
        return pl.concat(frames, how="vertical_relaxed")


def held(multiples: Mapping[str, float], cash: Mapping[str, Floats]) -> Floats:
    """The cash, by month, of these multiples of some notes."""
    return sum(
        (multiple * cash[note] for note, multiple in multiples.items()), np.zeros_like(next(iter(cash.values())))
    )
