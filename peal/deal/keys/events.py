"""Step 2 in the deal file: the events to sample, and their assumptions. docs/events.md has the equations."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from peal.compat.keys import added
from peal.deal.exposure_types import EXPOSURE_EVENTS
from peal.deal.values import (
    MAX_MONTHS,
    Change,
    Delay,
    Lag,
    Money,
    Months,
    Section,
    Share,
    ShareByAge,
    ShareByMonth,
    Volatility,
    one_of,
    or_curve_file,
    or_else,
    rate_between,
    written_as,
)

SPEEDS = ("rate", "psa", "sda", "abs", "cumulative", "pd")
ARREARS = ("lost", "repaid", "deferred")  # what a cure does with the instalments that were missed


def _without_sign(value: Any) -> Any:
    return value.removesuffix("%") if isinstance(value, str) else value


SIGN_OR_NOT = written_as(_without_sign, or_else({"type": "string", "pattern": "%$"}))


class Hazard(Section):
    """An event that strikes each exposure at its own time. One of SPEEDS says how fast."""

    by: Annotated[str, one_of("age", "deal_month")] | None = added(None)  # what the months of its curve count
    rate: Annotated[ShareByMonth, or_curve_file(dated=False)] | None = None
    psa: Annotated[float, Field(ge=0, le=100 / 0.06), SIGN_OR_NOT] | None = None
    sda: Annotated[float, Field(ge=0, le=100 / 0.006), SIGN_OR_NOT] | None = None
    abs: Annotated[float, rate_between(0, 0.2)] | None = None
    cumulative: Share | None = None
    timing: list[Share] | None = None
    timing_step: Annotated[int, Field(ge=1, le=MAX_MONTHS)] = 12
    pd: Annotated[str, one_of("annual", "lifetime")] | None = None
    correlation: Share = 0.0
    sensitivity: Annotated[float, rate_between(-0.99, 10)] = 0.0


class Recovery(Section):
    rate: Share | None = None
    sd: Share = 0.0
    correlation: Share = 0.0
    collateral: Share | None = None
    lag: Lag = {0: 1.0}
    cost: Share = 0.0
    monthly_cost: Money = 0.0

    @property
    def size(self) -> float:
        """The share that is recovered: of the capital, or of the collateral."""
        return self.rate or self.collateral or 0.0


class Loss(Section):
    """What a stop takes, and what comes back."""

    share: Share = 1.0
    strikes: Annotated[str, one_of("both", "capital", "interest")] | None = None
    recovery: Recovery | None = None


class Stop(Hazard, Loss):
    pass


class Curtailment(Section):
    """The chance that a prepayment is partial, and the share of the balance that it then repays."""

    probability: Share = 1.0
    share: Annotated[float, rate_between(0.001, 1)]

    @property
    def mean_share(self) -> float:
        """The mean share of the balance that a prepayment repays, over partial and whole ones."""
        return 1 - self.probability * (1 - self.share)


class Prepayment(Hazard):
    fee: ShareByAge = 0.0
    partial: Curtailment | None = added(None)
    of: Annotated[str, one_of("survivors", "opening")] = added("survivors")  # the balance that its speed is of

    @property
    def fee_by_age(self) -> dict[int, float]:
        return self.fee if isinstance(self.fee, dict) else {0: self.fee}


class Vacancy(Hazard):
    months: Lag
    change: Change = 0.0
    volatility: Volatility = 0.0


class Cure(Section):
    rate: Share = 0.0
    arrears: Annotated[str, one_of(*ARREARS)] = added("lost")
    # For a non-performing exposure, which has no instalments to resume:
    term: Annotated[int, Field(ge=1, le=MAX_MONTHS)] | None = None
    share: Share | None = None


class Shock(Section):
    """An event that strikes part of a pool at once."""

    rate: Share
    reach: Share


class Catastrophe(Shock, Loss):
    pass


class Moratorium(Shock):
    rate: Share = 0.0
    reach: Share = 0.0
    months: Lag = {0: 1.0}
    interest: Annotated[str, one_of("waived", "capitalized")] = added("waived")


class Scale(Section):
    probability: Share = 1.0
    change: Change = 0.0
    volatility: Volatility = 0.0
    correlation: Share = 0.0


class Move(Section):
    probability: Share = 1.0
    months: Delay


class PortfolioEvents(Section):
    de: Stop | None = None
    dh: Stop | None = None
    jl: Stop | None = None
    npd: Stop | None = None
    fr: Stop | None = None
    imp: Stop | None = None
    oi: Stop | None = None
    en: Catastrophe | None = None
    pe: Prepayment | None = None
    trl: Cure | None = None
    nr: Vacancy | None = None
    tm: Moratorium | None = None
    cd: Scale | None = None
    rr: Scale | None = None
    sp: Scale | None = None
    tr: Move | None = None
    ts: Move | None = None

    def given(self) -> Iterator[tuple[str, Any]]:
        return ((name, event) for name in EXPOSURE_EVENTS if (event := getattr(self, name)) is not None)

    def recoveries(self) -> dict[str, Recovery]:
        return {name: event.recovery for name, event in self.given() if isinstance(event, Loss) and event.recovery}

    def columns_needed(self) -> dict[str, str]:
        """Tape columns, each with the key that asks for it."""
        needed = {}
        for name, event in self.given():
            if isinstance(event, Hazard) and event.pd:
                needed["pd"] = f"{name}.pd"
            if isinstance(event, Loss) and event.recovery and event.recovery.collateral is not None:
                needed["collateral"] = f"{name}.recovery.collateral"
        return needed


class IndexPath(Section):
    volatility: Annotated[float, rate_between(0, 0.1)]
    reversion: Annotated[float, rate_between(0, 10)] = 0.0
    mean: Annotated[float, rate_between(-0.2, 0.2)] = 0.0
    reset: Annotated[int, Field(ge=1, le=MAX_MONTHS)] = 1


class Fines(Section):
    rate: Share
    amount: Money
    volatility: Volatility = 0.0


class EndowmentRisk(Section):
    missed: Share = 0.0
    late: Share = 0.0
    delay: Months = 1


class DealEvents(Section):
    """Events that strike the deal, not one exposure."""

    eu: IndexPath | None = None
    ec: Fines | None = None
    z: EndowmentRisk | None = None
