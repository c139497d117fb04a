"""Step 2 in the deal file: the events to sample, and their assumptions."""

from peal.deal.values import Months, Section, Share


class Recovery(Section):
    rate: Share
    lag: Months = 0
    cost: Share = 0.0


class Default(Section):
    rate: Share
    correlation: Share = 0.0
    recovery: Recovery | None = None


class Prepayment(Section):
    rate: Share
    fee: Share = 0.0


class PortfolioEvents(Section):
    de: Default | None = None
    pe: Prepayment | None = None


class EndowmentRisk(Section):
    missed: Share = 0.0
    late: Share = 0.0
    delay: Months = 1


class DealEvents(Section):
    """Events that strike the deal, not one exposure."""

    z: EndowmentRisk | None = None
