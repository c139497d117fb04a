"""One structure, put through steps 4 to 9 by the pipeline's own functions. Only what is asked for is worked out."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from peal.core.frames import HALF_A_CENT, Floats
from peal.deal.keys.optimize import COST_OF_FUNDING, Vary
from peal.deal.roles import horizontal_notes, senior_note, sold_notes
from peal.deal.variables import Design
from peal.features.appraisal import Appraisal
from peal.features.funding import Funding
from peal.features.notes.losses import loss_rates
from peal.features.regulation import legal
from peal.runner.passes import Measure, dimensioned, pay_out
from peal.structure import compliance
from peal.structure.solving import at_targets, cost_gaps
from peal.structure.tranches import substantial_margin
from peal.studies.optimizer import exact
from peal.studies.optimizer.simulation import Simulation


class Failure(NamedTuple):
    name: str
    size: float  # above 0, and comparable between constraints: 1 is off by its whole value
    detail: str


class Candidate:
    def __init__(self, design: Design, vary: Vary, simulation: Simulation) -> None:
        self.vary, self.simulation = vary, simulation
        self.deal = deal = exact.least_endowment(design.deal, simulation) if vary.endowment == "least" else design.deal
        self.pool = simulation.pool_of(deal)
        self.base, self.tranches = simulation.base(self.pool), simulation.tranches(self.pool)
        self.structure = dimensioned(deal, self.base, simulation.base_flows, self.tranches)
        self._pay(simulation)
        self.overpriced = 0.0
        if design.targets:
            self._solve_prices(dict(design.targets))

    def _pay(self, simulation: Simulation, prices: dict[str, float] | None = None) -> None:
        self._funds = simulation.blocks(self.pool).funds
        paid = pay_out(self.structure, [self._funds], self.pool.capital)
        history, risk = self.simulation.history, self.simulation.pool_risk(self.pool.maturity)
        self.lifetimes = paid.lifetimes
        self.appraisal = Appraisal(self.pool, history, self.base, self.structure, paid.expected, prices, risk)
        self._notes: dict[str, dict[str, Any]] = {}
        self._loss_rates: dict[str, Floats] | None = None

    def _solve_prices(self, targets: dict[str, float]) -> None:
        appraisal, total = self.appraisal, math.fsum(self.appraisal.prices.values())
        self.deal, prices, self.overpriced = at_targets(
            self.structure, self.vary, targets, total, appraisal.values, appraisal.components, self.pool.capital
        )
        if prices:
            self.appraisal = replace(appraisal, agreed_prices=prices)

    def measured(self, measure: Measure) -> dict[str, Floats]:
        """A measure by scenario, from a second pass of the waterfall: for one that needs the notes' prices."""
        return pay_out(self.structure, [self._funds], self.pool.capital, measure).measured

    @property
    def loss_rates(self) -> dict[str, Floats]:
        if self._loss_rates is None:
            self._loss_rates = self.measured(partial(loss_rates, self.appraisal.valuation.issue))
        return self._loss_rates

    @property
    def funding(self) -> Funding:
        return Funding(self.appraisal.valuation, self.pool.capital)

    def on(self, fresh: Simulation) -> "Candidate":
        """The same contract, at the same prices, paid on other scenarios."""
        other = copy(self)
        other._pay(fresh, self.appraisal.prices)
        return other

    def note(self, name: str) -> dict[str, Any]:
        if name not in self._notes:
            self._notes[name] = self.appraisal.valuation.note(name, self.lifetimes[name])
        return self._notes[name]

    def measure(self, name: str) -> float:
        """The value of the named measure; NaN if it does not exist, such as the IRR of a note that costs nothing."""
        deal, (note, _, figure) = self.deal, name.rpartition(".")
        if name == COST_OF_FUNDING:
            return self.funding.cost_of_funding
        if note and note not in deal.positions.notes:  # one that slicing adds
            return math.nan
        if figure.endswith("capital"):
            capital, kept = self.appraisal.capital, deal.compliance.retained if deal.compliance else []
            return float((capital.of_all_notes if name == "capital" else capital.of([note] if note else kept))[0])
        if figure == "loss_rate":
            return float(self.loss_rates[note].mean()) if note in self.loss_rates else math.nan
        if note:
            return float(self.note(note)[figure])
        measures = {
            "senior_size": lambda: self.note(senior_note(self.simulation.pool.deal))["size"],
            "proceeds": lambda: math.fsum(self.appraisal.prices[sold] for sold in sold_notes(deal)),
            "cost_of_funding": self._promised_yield_of_those_sold,
            "endowment": lambda: math.fsum(deal.endowment.values()),
            "reserve": lambda: deal.opening_cash,
            "uncovered_costs": lambda: cost_gaps(deal, self.structure.gdm).sum(),
        }
        return float(measures[figure]())  # type: ignore[no-untyped-call]

    def _promised_yield_of_those_sold(self) -> float:
        """The superseded `cost_of_funding`, which counts a design's equity as funding."""
        valuation = self.appraisal.valuation
        return valuation.yield_of(dict.fromkeys(sold_notes(self.deal), 1), valuation.gross)

    def failures(self) -> Iterator[Failure]:
        """The failures among the checks that can fail, and among the terms that were solved for."""
        deal = self.deal
        checks = self.structure.rules(self.appraisal.components)
        yield from (Failure(check.name, 1.0, check.detail) for check in checks if check.status == "fail")
        yield from self._legal_failures()
        if self.vary.endowment == "least" and (gap := cost_gaps(deal, self.structure.gdm, "CLT").sum()) > HALF_A_CENT:
            yield Failure("least_endowment", 1.0, f"it is too much at risk to cover the costs, which lack {gap:,.2f}")
        if self.overpriced >= HALF_A_CENT:
            detail = f"the targets miss the total price by {self.overpriced:,.2f}"
            yield Failure("total_price", self.overpriced / self.pool.capital, detail)
        elif self.vary.prices or self.vary.gross_irr or self.vary.net_irr:
            yield from self._irr_order("net_irr" if self.vary.net_irr else "gross_irr")

    def _legal_failures(self) -> Iterator[Failure]:
        if self.deal.compliance is None:
            return
        holdings, pool = self.appraisal.capital.holdings, self.pool
        margin = substantial_margin(
            self.simulation.blocks(pool).lifetime_loss, self.tranches, self.deal.scenarios.stratified
        )
        tests = [
            *self.appraisal.holding_tests(compliance.is_substantial(margin)),
            *self.simulation.pool_tests(pool.maturity, legal.is_tranched(self.tranches)),
        ]
        for test in tests:
            over = legal.excess(test)[legal.open_months(holdings)].max()
            if test.name in self.deal.compliance.require and over > 0:
                [check] = legal.legal_checks(self.deal, legal.verdicts([test], holdings))
                yield Failure(test.name, max(over, 1e-9), check.detail)

    def _irr_order(self, kind: str) -> Iterator[Failure]:
        rates = [(note, layer, self.note(note)[kind]) for note, layer in horizontal_notes(self.deal).items()]
        priced = ((note, layer, rate) for note, layer, rate in rates if not math.isnan(rate))
        for (senior, above, high), (junior, below, low) in pairwise(priced):
            if above != below and high > low + compliance.RATIO_TOLERANCE:
                yield Failure("irr_order", high - low, f"{senior} yields {high:.2%}, and {junior}, below it, {low:.2%}")
                return
