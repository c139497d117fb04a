"""Warnings on a deal's exposure types, and on the events chosen for them."""

from collections.abc import Iterator

import polars as pl

from peal.core.checks import Check
from peal.deal.exposure_types import CURABLE, TYPES
from peal.deal.keys.events import Hazard, Scale
from peal.deal.model import Deal, Portfolio
from peal.problems import listed
from peal.structure.compliance import verdict


def type_checks(deal: Deal, log: pl.DataFrame | None, exposures: pl.DataFrame) -> list[Check]:
    """The checks that the pool is of one type, and that each event belongs to its type and can act."""
    types = list(dict.fromkeys(portfolio.type for portfolio in deal.portfolios))
    mixed = [f"the pool mixes the types {listed(types, 11)}; the paper asks for one"] if len(types) > 1 else []
    strays = []
    for portfolio in deal.portfolios:
        usual = TYPES[portfolio.type]
        used = _logged(log, exposures, portfolio) if log is not None else [name for name, _ in portfolio.events.given()]
        if outside := [name for name in used if name not in usual.events + usual.extreme_events]:
            strays.append(f"{portfolio.name} has {listed(outside, 18)}, outside the list for {portfolio.type}")
        strays += _idle(deal, portfolio, exposures.filter(portfolio=portfolio.name)) if log is None else []
    if deal.events.eu if log is None else (log["event"] == "eu").any():
        if not any("eu" in TYPES[name].events for name in types):
            strays.append(f"eu is outside the list for {listed(types)}")
        driven = (
            event.sensitivity for p in deal.portfolios for _, event in p.events.given() if isinstance(event, Hazard)
        )
        if (
            (exposures["rate_type"] == "fixed").all()
            and not any(driven)
            and not deal.discounts_at_the_index
            and not (deal.waterfall and deal.waterfall.uses("index"))
        ):
            strays.append("eu does nothing: no rate is floating, and no event has a sensitivity")
    if log is None and deal.events.z and not deal.endowment:
        strays.append("z does nothing: the deal has no endowment")
    return [
        verdict("event_types", strays, "every event is in its type's list"),
        verdict("mixed_types", mixed, f"all exposures are {TYPES[types[0]].title}"),
    ]


def _logged(log: pl.DataFrame, exposures: pl.DataFrame, portfolio: Portfolio) -> list[str]:
    """The events that the log has for a portfolio.

    A recovery belongs to its stop, and a default at pooling to the tape, whatever the type, so they do not count.
    """
    rows = log.join(exposures.filter(portfolio=portfolio.name), on="exposure_id", how="semi")
    chosen = rows.filter((pl.col("event") != "tr") | (pl.col("months") != 0), pl.col("month") > portfolio.starts)
    return sorted(chosen["event"].unique())


def _idle(deal: Deal, portfolio: Portfolio, loans: pl.DataFrame) -> Iterator[str]:
    """Assumptions that were given and can have no effect."""
    events, shape = portfolio.events, TYPES[portfolio.type].shape
    recoveries, in_default = events.recoveries().values(), (loans["status"] == "defaulted").any()
    acts_on_a_recovery = {"sp": (loans["balloon"] > 0).any(), "ts": False, "rr": recoveries, "tr": recoveries}
    acts_on_a_recovery["cd"] = any(recovery.collateral for recovery in recoveries)
    for name, event in events.given():
        if name not in shape.plan_events and not acts_on_a_recovery.get(name, True):
            yield f"{name} does nothing in {portfolio.name}, which has no sale, balloon or recovery for it to change"
        if name == "trl" and not (shape.starts_to_pay or any(_can_be_cured(portfolio, in_default))):
            yield f"trl does nothing in {portfolio.name}: no {listed(CURABLE)} lasts long enough to be cured"
        if isinstance(event, Scale) and event.correlation and not event.volatility:
            yield f"the correlation of {name} does nothing in {portfolio.name} without a volatility"
        if isinstance(event, Hazard) and event.sensitivity and not deal.events.eu:
            yield f"the sensitivity of {name} does nothing in {portfolio.name}: the deal has no eu"


def _can_be_cured(portfolio: Portfolio, in_default: bool) -> Iterator[bool]:
    events = portfolio.events
    later = max(0, *events.tr.months) if events.tr else 0
    yield events.de is None and in_default
    for name, event in events.given():
        yield name in CURABLE and (event.recovery is None or max(event.recovery.lag) + later > 1)
