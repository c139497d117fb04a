"""What may vary, as variables with a few settings each; and the deal that a setting of them all gives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from peal.deal.keys.optimize import Vary
from peal.deal.market.formulas import parse
from peal.deal.model import Component, Deal, Slice
from peal.deal.roles import main_holder, sold_notes
from peal.deal.values import level_at, period_name
from peal.problems import percent

CUTS = [n / 20 for n in range(1, 20)]  # of what is left of a tranche


class Design(NamedTuple):
    """A deal, with the terms that are solved for once it is dimensioned."""

    deal: Deal
    targets: tuple[tuple[str, float], ...] = ()  # notes, each with its IRR or its share of the price


@dataclass(frozen=True)
class Variable:
    name: str
    values: Sequence[Any]
    start: Any  # its value in the deal as written, if it has one
    apply: Callable[[Design, Any], Design]
    shown: Callable[[Any], str] = percent


def variables_of(deal: Deal, vary: Vary, maturity: int) -> list[Variable]:
    """A variable for each term that `vary` names."""
    components = {component.name: component for component in deal.design}
    money = "{:,.2f}".format
    variables = []
    if vary.alpha:
        variables.append(Variable("alpha", vary.alpha, deal.tranching.alpha, _set_alpha))
    if vary.maturity:
        variables.append(Variable("maturity", vary.maturity, maturity, partial(_set, "maturity"), str))
    if vary.reserve:
        variables.append(Variable("reserve", vary.reserve, deal.reserve, partial(_set, "reserve"), money))
    for t, sums in vary.endowment.items() if isinstance(vary.endowment, dict) else ():
        variables.append(Variable(f"endowment.{t}", sums, deal.endowment.get(t, 0.0), partial(_endow, t), money))
    for name, periods in vary.pays.items():
        variables.append(Variable(f"{name}.pays", periods, components[name].pays, partial(_pay, name), period_name))
    for name, shares in vary.share.items():
        variables.append(Variable(f"{name}.share", shares, _level(components[name].share), partial(_size, name)))
    for name, holders in vary.to.items():
        for holder, shares in holders.items():
            start = _level(components[name].to[holder].share) if holder in components[name].to else 0.0
            variables.append(
                Variable(f"{name}.to.{holder}", shares, start, partial(_hand, name, holder, tuple(holders)))
            )
    for tranche, counts in vary.slices.items():
        last = [component.name for component in deal.design if component.tranche == tranche][-1]
        variables.append(Variable(f"{tranche}.slices", counts, 1, partial(_slice, last), str))
        for n in range(1, max(counts)):
            variables.append(Variable(f"{tranche}.cut_{n}", CUTS, None, partial(_cut, last, n)))
    for name, sums in vary.balance.items():
        start = deal.coupon_notes[name].balance
        variables.append(Variable(f"{name}.balance", sums, start, partial(_issue, name, vary.at_expense_of), money))
    for name, rates in vary.coupon.items():
        variables.append(
            Variable(f"{name}.coupon", rates, _number(deal.coupon_notes[name].coupon), partial(_coupon, name))
        )
    for name, numbers in vary.define.items():
        variables.append(
            Variable(name, numbers, _number(deal.definitions[name]), partial(_define, name), "{:,.10g}".format)
        )
    for kind in ("prices", "gross_irr", "net_irr"):
        for note, values in getattr(vary, kind).items():
            start = (deal.prices or {}).get(note) if kind == "prices" else None
            variables.append(Variable(f"{kind}.{note}", values, start, partial(_target, note)))
    return variables


def design_of(deal: Deal, variables: list[Variable], setting: Sequence[int]) -> tuple[Design, dict[str, Any]]:
    """The design that a setting gives, and each variable's value. A cut has none if its tranche has too few slices."""
    design, values = Design(deal), {}
    for variable, index in zip(variables, setting, strict=True):
        if (changed := variable.apply(design, variable.values[index])) is not design:
            design, values[variable.name] = changed, variable.values[index]
    return design, values


def negative_terms(deal: Deal) -> Iterator[str]:
    """What varying has pushed below 0, which no deal file could state."""
    shares = (share for component in deal.design for part in component.to.values() for share in part.share.values())
    if min(shares, default=0) < 0:
        yield "the varied shares of a component leave another holder below 0"
    if any(note.balance < 0 for note in deal.coupon_notes.values()):
        yield "a note's balance is below 0"


def _level(steps: dict[int, float] | None) -> float | None:
    return next(iter(steps.values())) if steps and len(steps) == 1 else None


def _set(key: str, design: Design, value: Any) -> Design:
    return design._replace(deal=design.deal.model_copy(update={key: value}))


def _number(formula: Any) -> float | None:
    return float(tree.number) if isinstance(formula, str) and (tree := parse(formula)).kind == "number" else None


def _in_waterfall(design: Design, key: str, name: str, value: Any) -> Design:
    terms: Any = design.deal.waterfall
    return _set("waterfall", design, terms.model_copy(update={key: getattr(terms, key) | {name: value}}))


def _with_note(design: Design, name: str, **terms: Any) -> Design:
    return _in_waterfall(design, "notes", name, design.deal.coupon_notes[name].model_copy(update=terms))


def stated_balances(deal: Deal) -> dict[str, float]:
    """The balance of each note that the deal gives one."""
    return {name: note.balance for name, note in deal.coupon_notes.items() if not note.notional}


def with_balances(deal: Deal, balances: dict[str, float]) -> Deal:
    """The deal with these notes at other balances."""
    design = Design(deal)
    for name, balance in balances.items():
        design = _with_note(design, name, balance=balance)
    return design.deal


def _issue(name: str, giver: str | None, design: Design, balance: float) -> Design:
    notes = design.deal.coupon_notes
    if giver:
        design = _with_note(design, giver, balance=round(notes[giver].balance + notes[name].balance - balance, 6))
    return _with_note(design, name, balance=balance)


def _coupon(name: str, design: Design, rate: float) -> Design:
    return _with_note(design, name, coupon=repr(rate))


def _define(name: str, design: Design, value: float) -> Design:
    return _in_waterfall(design, "define", name, repr(value))


def _set_alpha(design: Design, alpha: float) -> Design:
    return _set("tranching", design, design.deal.tranching.model_copy(update={"alpha": alpha}))


def _endow(t: int, design: Design, amount: float) -> Design:
    return _set("endowment", design, {month: z for month, z in (design.deal.endowment | {t: amount}).items() if z})


def _target(note: str, design: Design, value: float) -> Design:
    return design._replace(targets=(*design.targets, (note, value)))


def _named(design: Design, name: str) -> Component:
    return next(component for component in design.deal.design if component.name == name)


def _change(design: Design, name: str, **terms: Any) -> Design:
    changed = [
        component.model_copy(update=terms) if component.name == name else component for component in design.deal.design
    ]
    return _set("design", design, changed)


def _pay(name: str, design: Design, period: int | str) -> Design:
    together = {holder: Slice(share=part.share) for holder, part in _named(design, name).to.items()}
    return _change(design, name, pays=period, to=together)


def _size(name: str, design: Design, share: float) -> Design:
    return _change(design, name, share={0: share}, amount=None, rate=None)


def _hand(name: str, holder: str, varied: tuple[str, ...], design: Design, share: float) -> Design:
    """Set a holder's share of a component. The largest holder that is not varied gives or takes the difference."""
    component = _named(design, name)
    giver = main_holder(component, [position for position in component.to if position not in varied]) or ""
    giver_slice, holder_slice = component.to[giver], component.to.get(holder, Slice(share={0: 0.0}))
    months = sorted(giver_slice.share.keys() | holder_slice.share.keys())
    rest = {
        t: round(level_at(giver_slice.share, t) + level_at(holder_slice.share, t) - share, 12) + 0.0 for t in months
    }
    moved = {
        giver: giver_slice.model_copy(update={"share": rest}),
        holder: holder_slice.model_copy(update={"share": {0: share}}),
    }
    return _change(design, name, to=component.to | moved)


def _slice(name: str, design: Design, count: int) -> Design:
    """Split a component into `count`.

    The new components rank below the old. Each goes to a new note, and to the old one's other holders.
    """
    deal, component = design.deal, _named(design, name)
    main = main_holder(component, sold_notes(deal)) or main_holder(component, deal.positions.notes) or ""
    below = [
        component.model_copy(
            update={
                "name": f"{name}_{n}",
                "to": {f"{main}_{n}" if holder == main else holder: part for holder, part in component.to.items()},
                **dict.fromkeys(("share", "amount", "rate")),
            }
        )
        for n in range(2, count + 1)
    ]
    at, notes = deal.design.index(component) + 1, list(deal.positions.notes)
    notes[notes.index(main) + 1 : notes.index(main) + 1] = [f"{main}_{n}" for n in range(2, count + 1)]
    design = _set("design", design, [*deal.design[:at], *below, *deal.design[at:]])
    return _set("positions", design, deal.positions.model_copy(update={"notes": notes}))


def _cut(name: str, n: int, design: Design, cut: float) -> Design:
    """Give the nth slice of a component this share of what is left of its tranche, unless it is the last."""
    names = [other.name for other in design.deal.design]
    if f"{name}_{n + 1}" not in names:
        return design
    component = _named(design, name if n == 1 else f"{name}_{n}")
    above = [other for other in design.deal.design[: names.index(component.name)] if other.tranche == component.tranche]
    taken = sum(max((other.share or {0: 0}).values()) for other in above)
    return _size(component.name, design, round(cut * (1 - taken), 12))
