"""The checks on a structure. Those that can fail stop a strict run; the rest only warn."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import polars as pl

from peal.core.checks import Check, not_applicable
from peal.core.frames import HALF_A_CENT
from peal.deal.exposure_types import CARD, TYPES
from peal.deal.model import Component, Deal
from peal.deal.values import PERIOD_NAMES
from peal.deal.waterfall_rules import doubtful_triggers
from peal.problems import counted, listed

RATIO_TOLERANCE = 1e-9
ONE_RANK = "the notes are paid from fewer than two components"
CAN_FAIL = ("vertical_rule", "multiple_rule", "horizontal_rule", "g_check", "subordination")
OF_A_DESIGN = (*CAN_FAIL, "substantial_margin", "uncovered_costs", "endowment_use", "cva_crossings")
OF_A_WATERFALL = ("loans_at_maturity", "call_repays", "residual_after_notes", "notes_are_paid", "base_loss")
OF_EVERY_RUN = (*OF_A_DESIGN, *OF_A_WATERFALL, "event_types", "mixed_types")


def verdict(name: str, breaches: list[str], fine: str) -> Check:
    """A check that passes if there is no breach, and otherwise fails or warns."""
    if not breaches:
        return Check(name, "pass", fine)
    return Check(name, "fail" if name in CAN_FAIL else "warn", "; ".join(breaches))


def with_those_that_do_not_apply(checks: list[Check]) -> list[Check]:
    """These checks, and a line for each check of the other kind of structure."""
    made = {check.name for check in checks}
    return checks + [
        not_applicable(name, f"it is a check of a `{kind}`")
        for kind, names in (("design", OF_A_DESIGN), ("waterfall", OF_A_WATERFALL))
        for name in names
        if name not in made
    ]


def _periods(component: Component) -> list[float]:
    periods = {component.period_of(position) for position in component.to}
    return sorted(math.inf if period == "bullet" else period for period in periods)


def _said(period: float) -> str:
    return "bullet" if period == math.inf else PERIOD_NAMES.get(period, f"every {period} months")


def frequency_rules(deal: Deal) -> list[Check]:
    """Step 7's vertical, multiple and horizontal rules."""

    def neighbours(keeps: Callable[[float, float], bool], breach: str) -> list[str]:
        return [
            f"{below.name} ({_said(junior)}) {breach} {above.name} ({_said(senior)})"
            for above, below in pairwise(deal.components)
            for senior in _periods(above)
            for junior in _periods(below)
            if not keeps(senior, junior)
        ]

    vertical = neighbours(lambda senior, junior: junior >= senior, "is paid more often than")
    multiple = neighbours(lambda senior, junior: junior == math.inf or junior % senior == 0, "is not a multiple of")
    horizontal = [
        f"the slices of {component.name} are paid {listed(map(_said, _periods(component)))}"
        for component in deal.design
        if len(_periods(component)) > 1
    ]
    return [
        verdict("vertical_rule", vertical, "periods never shorten down the waterfall"),
        verdict("multiple_rule", multiple, "each period is a multiple of the one above"),
        verdict("horizontal_rule", horizontal, "the slices of each component share a period"),
    ]


def trigger_checks(deal: Deal) -> list[Check]:
    """A warning for triggers that read the interest owed before it could be paid; none if there is no such trigger."""
    doubts = doubtful_triggers(deal.waterfall) if deal.waterfall else []
    return [verdict("owed_in_trigger", doubts, "")] if doubts else []


def g_check(slices: pl.DataFrame) -> Check:
    """The check that g = GV / GH equals v, weighted over the period since the component last paid."""
    component_pays = pl.col("payment_date").any().over("component", "t")
    periods = (
        slices.with_columns(date=pl.when(component_pays).then("t"))
        .with_columns(pl.col("date").backward_fill())
        .group_by("component", "position", "date", maintain_order=True)
        .agg(pl.col("gross", "accrued").sum())
    )
    g, v = (pl.col(name) / pl.col(name).sum().over("component", "date") for name in ("gross", "accrued"))
    unequal = periods.with_columns(g=g, v=v).filter((pl.col("g") - pl.col("v")).abs().fill_nan(0) > RATIO_TOLERANCE)
    breaches = [
        "{position} gets {g:.2%} of {component} in month {date} for a share of {v:.2%}".format(**row)
        for row in unequal.unique("component", keep="first", maintain_order=True).iter_rows(named=True)
    ]
    return verdict("g_check", breaches, "each slice gets its share of every payment")


def _note_neighbours(deal: Deal, components: pl.DataFrame) -> list[tuple[pl.DataFrame, pl.DataFrame]]:
    held = [c.name for c in deal.design if not set(c.to).isdisjoint(deal.positions.notes)]
    lines = (components.filter(component=name) for name in held)
    return list(pairwise(line for line in lines if (line["gross"] > HALF_A_CENT).any()))


def subordination(deal: Deal, components: pl.DataFrame) -> Check:
    """The check that a senior's <arrears> / gross due so far is at most its junior's, when both have a sum due."""
    breaches, neighbours = [], _note_neighbours(deal, components)
    if not neighbours:
        return not_applicable("subordination", ONE_RANK)
    for senior, junior in neighbours:
        both_due = (senior["gross"] > HALF_A_CENT) & (junior["gross"] > HALF_A_CENT)
        senior_ratio, junior_ratio = senior["arrears_ratio"], junior["arrears_ratio"]
        if len(months := senior["t"].filter(both_due & (senior_ratio > junior_ratio + RATIO_TOLERANCE))):
            t = months[0]
            breaches.append(
                f"{senior['component'][0]} is further in arrears than {junior['component'][0]} on "
                f"{counted(len(months), 'date')}, first in month {t} "
                f"({senior_ratio[t]:.4%} against {junior_ratio[t]:.4%})"
            )
    return verdict("subordination", breaches, "no senior is further in arrears than its junior")


def cva_crossings(deal: Deal, components: pl.DataFrame) -> Check:
    """The paper's check that no senior's CVA is above its junior's. Sound designs cross too, so it only informs."""
    neighbours = _note_neighbours(deal, components)
    if not neighbours:
        return not_applicable("cva_crossings", ONE_RANK)
    crossings = [
        f"{senior['component'][0]} is above {junior['component'][0]} in {counted(int(months), 'month')}"
        for senior, junior in neighbours
        if (months := (senior["cva"] > junior["cva"] + RATIO_TOLERANCE).sum())
    ]
    if crossings:
        return Check("cva_crossings", "info", f"for information: {'; '.join(crossings)}")
    return Check("cva_crossings", "pass", "no CVA lines cross")


def is_substantial(margin: pl.DataFrame) -> bool:
    """Whether the first loss exceeds the expected loss by a standard deviation."""
    return margin_check(margin).status == "pass"


def margin_check(margin: pl.DataFrame) -> Check:
    """The check that sm >= sd(sum TNL) / TFLT."""
    sm, required = margin["margin"][0], margin["required_margin"][0]
    if sm is None:
        return Check("substantial_margin", "warn", "undefined: the pool's expected total net loss is not positive")
    detail = f"the first loss exceeds the expected loss by {sm:.1%}; one standard deviation is {required:.1%}"
    return verdict("substantial_margin", [detail] if sm < required - RATIO_TOLERANCE else [], detail)


def margin_caution(deal: Deal, margin: pl.DataFrame) -> Check:
    """The margin's check. It only informs for cards: a margin needs cash that comes early, and they have none."""
    check = margin_check(margin)
    if check.status == "warn" and all(TYPES[portfolio.type].shape == CARD for portfolio in deal.portfolios):
        return Check(check.name, "info", f"for information, as cards do not prepay: {check.detail}")
    return check


def imprecision(deal: Deal, notes: Iterable[dict[str, Any]]) -> dict[str, float]:
    """For each note with a precision: the standard error of its expected loss, over the most that it may be."""
    asked = deal.scenarios.precision
    limits = asked if isinstance(asked, dict) else dict.fromkeys(deal.positions.notes, asked or 1.0)
    return {
        note["position"]: (note["expected_loss_se"] or 0) / note["size"] / limits[note["position"]]
        for note in notes
        if note["position"] in limits and note["size"]
    }


def precision_check(deal: Deal, notes: pl.DataFrame) -> list[Check]:
    """The check that each note's standard error is within the deal's precision, if it has one."""
    if deal.scenarios.precision is None:
        return []
    over, count = imprecision(deal, notes.iter_rows(named=True)).items(), deal.scenarios.count
    breaches = [
        f"the error of {name} is {times:.2f} times what is asked, and needs some {count * times**2:,.0f} scenarios"
        for name, times in over
        if times > 1
    ]
    return [verdict("precision", breaches, f"it is reached with {counted(count, 'scenario')}")]


def price_check(deal: Deal, notes: pl.DataFrame, now: int) -> list[Check]:
    """The check that no note costs more than its expected cash, or nothing, given prices or, at closing, yields."""
    if deal.prices is None and (now or not deal.yields):
        return []
    dear = notes.filter(pl.col("net_irr") < -RATIO_TOLERANCE).select("position", "net_irr").rows()
    breaches = [f"{name} costs more than it is expected to get, and returns {irr:.2%}" for name, irr in dear]
    if deal.yields and (free := notes.filter(pl.col("price") <= 0, pl.col("fair_value") > 0)["position"].to_list()):
        breaches.append(f"at these yields the other notes cost more than the pool, and {listed(free)} is given away")
    return [verdict("prices", breaches, "no note costs more than it is expected to get")]


def uncovered_costs(gdm: pl.DataFrame) -> Check:
    """The check that every component gets what it asks of its tranche."""
    gaps = (
        gdm.with_columns(gap=pl.col("asked") - pl.col("accrued"))
        .filter(pl.col("gap") > HALF_A_CENT)
        .group_by("component", maintain_order=True)
        .agg(pl.col("gap").sum(), pl.len(), pl.col("t").min())
    )
    breaches = [
        f"{name} gets {gap:,.2f} less than it asks for, in {counted(months, 'month')} from month {first}"
        for name, gap, months, first in gaps.iter_rows()
    ]
    return verdict("uncovered_costs", breaches, "every component gets what it asks for")


def endowment_use(deal: Deal, base: pl.DataFrame, slices: pl.DataFrame) -> Check:
    """The check that costs take each month's endowment. What they leave goes to the notes, and protects nobody."""
    if not deal.endowment:
        return not_applicable("endowment_use", "the deal has no endowment")
    costs = slices.filter(pl.col("position").is_in(deal.positions.costs)).group_by("t").agg(pl.col("accrued").sum())
    spare = math.fsum((base["endowment"] - costs.sort("t")["accrued"]).clip(0))
    breach = f"no cost takes {spare:,.2f} of the endowment, so the senior notes do; `reserve` holds cash for later"
    return verdict("endowment_use", [breach] if spare > HALF_A_CENT else [], "costs take all of the endowment")
