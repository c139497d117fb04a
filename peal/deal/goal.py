"""What a deal asks of the optimizer, with its defaults filled in, and whether that makes sense. Nothing is run here."""

from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import Any

from peal.deal.keys.optimize import COST_OF_FUNDING, SHARES, Bounds, Optimize, Vary
from peal.deal.model import Deal
from peal.deal.roles import horizontal_notes, main_holder, note_components, ranking, senior_note
from peal.deal.values import PERIODS
from peal.deal.yaml_file import Breach, Key
from peal.problems import suggest

OF_THE_DEAL = (
    *("senior_size", "capital", "retained_capital", "proceeds", "cost_of_funding"),
    *("endowment", "reserve", "uncovered_costs"),
)
OF_A_NOTE = (
    *("gross", "size", "price", "fair_value", "capital", "gross_irr", "net_irr", "life", "duration", "convexity"),
    *("face", "credit_enhancement", "loss_rate"),
    *("expected_loss", "loss_share", "loss_probability", "late_probability", "expected_shortfall"),
)
OF_COMPONENTS = ("alpha", "slices", "maturity", "reserve", "endowment", "prices", "gross_irr", "net_irr")
USUAL_TRIALS, USUAL_SECONDS = 400, 60.0
USUAL_ALPHAS = [n / 1000 for n in (*range(500, 900, 50), *range(900, 990, 5), *range(990, 1000))]


def goal_of(deal: Deal) -> Optimize:
    """The deal's `optimize` block, with its defaults filled in.

    By default: the senior note's fair value, at no more expected loss, over alpha and the payment frequencies; or
    over its balance, at the expense of the lowest note.
    """
    goal, senior = deal.optimize or Optimize(), senior_note(deal)
    if not (goal.maximize or goal.minimize):
        no_worse = {f"{senior}.expected_loss": Bounds(max="start")}
        goal = goal.model_copy(update={"maximize": [f"{senior}.fair_value"], "subject_to": no_worse | goal.subject_to})
    if goal.trials is None:  # a count that is given is not cut short, so that it always gives the same answer
        goal = goal.model_copy(update={"trials": USUAL_TRIALS, "seconds": goal.seconds or USUAL_SECONDS})
    if goal.vary is None:
        usual: dict[str, Any] = {
            "pays": {
                component.name: [*PERIODS.values(), "bullet", component.pays] for component in note_components(deal)
            }
        }
        if usual["pays"]:
            usual["alpha"] = [*USUAL_ALPHAS, deal.tranching.alpha]
        if senior in (notes := deal.coupon_notes):
            lowest = [note for note in ranking(deal).roles if note in notes and note != senior][-1:]
            balance, junior_balance = notes[senior].balance, sum(notes[note].balance for note in lowest)
            usual["balance"] = {
                senior: [round(balance * n / 20, 2) for n in range(10, 21)]
                + [round(balance + junior_balance * n / 20, 2) for n in range(21)]
            }
            usual["at_expense_of"] = next(iter(lowest), None)
        goal = goal.model_copy(update={"vary": Vary.model_validate(usual)})
    return goal


def goal_breaches(deal: Deal) -> Iterator[Breach]:
    """Each rule that the `optimize` block breaks."""
    goal, key = goal_of(deal), ("optimize",)
    if deal.nominal and deal.optimize:
        yield ("nominal",), "would not follow the designs that `optimize` tries", "Remove one of the two"
    if len(objectives := goal.maximize + goal.minimize) > 2 or len(set(objectives)) < len(objectives):
        fix = "Keep one, or two that differ; make the rest constraints"
        yield key, f"has the objectives {', '.join(objectives)}", fix
    for part, names in (("maximize", goal.maximize), ("minimize", goal.minimize), ("subject_to", goal.subject_to)):
        for name in names:
            yield from _measure_breaches(deal, (*key, part), name)
    for name, bounds in goal.subject_to.items():
        limits = [limit for _, limit in bounds if limit is not None]
        if not limits:
            yield (*key, "subject_to", name), "has no bound", "Give `min` or `max`: a number, or `start`"
        if name.endswith(SHARES) and any(isinstance(limit, float) and limit > 1 for limit in limits):
            yield (*key, "subject_to", name), "is a rate, and its bound is over 100%", "Add the percent sign"
    yield from _vary_breaches(deal, goal.vary or Vary(), (*key, "vary"))


def _measure_breaches(deal: Deal, key: Key, name: str) -> Iterator[Breach]:
    note, _, figure = name.rpartition(".")
    if name == COST_OF_FUNDING:
        return
    if figure not in (OF_A_NOTE if note else OF_THE_DEAL) or (note and note not in deal.positions.notes):
        of_notes = (f"{note}.{figure}" for note in deal.positions.notes for figure in OF_A_NOTE)
        known = [COST_OF_FUNDING, *OF_THE_DEAL, *of_notes]
        yield key, f"{name!r} is not a measure", suggest(name, known)
    elif figure.endswith("capital") and deal.capital is None:
        yield key, f"{name!r} needs risk weights", "Add a `capital` block"
    elif figure == "retained_capital" and deal.compliance is None:
        yield key, f"{name!r} needs to know what is kept", "Add `compliance: {retained: [...]}`"


def _vary_breaches(deal: Deal, vary: Vary, key: Key) -> Iterator[Breach]:
    components, notes = {component.name: component for component in deal.design}, deal.positions.notes
    names: list[tuple[str, Iterable[str], Collection[str]]] = []
    names += [(part, getattr(vary, part), components) for part in ("share", "to", "pays")]
    names += [(part, getattr(vary, part), notes) for part in ("prices", "gross_irr", "net_irr")]
    names += [("to", holders, deal.positions.all) for holders in vary.to.values()]
    names += [(part, getattr(vary, part), deal.coupon_notes) for part in ("balance", "coupon")]
    names += [("at_expense_of", filter(None, [vary.at_expense_of]), deal.coupon_notes.keys() - vary.balance.keys())]
    names += [("define", vary.define, deal.definitions)]
    for part in (part for part in OF_COMPONENTS if getattr(vary, part) and not components):
        yield (*key, part), "the deal has no component that it would change", "Vary `balance`, `coupon` or `define`"
        return
    if vary.at_expense_of and not vary.balance:
        yield (*key, "at_expense_of"), "would not be used", "Vary another note's `balance`"
    for part, given, known in names:
        for name in given:
            if name not in known:
                yield (*key, part), f"the deal has no {name!r} to vary there", suggest(name, known)
    if vary == Vary():
        yield key, "is empty", "Remove it, or name something to vary"
    for name in vary.share.keys() & components.keys():
        others = (other for other in deal.design if other.name != name and other.tranche == components[name].tranche)
        if not any(other.takes_the_rest for other in others):
            yield (*key, "share", name), "no other component takes the rest of its tranche", "Add one, or vary `slices`"
    for name in vary.to.keys() & components.keys():
        if not components[name].to.keys() - vary.to[name].keys():
            yield (*key, "to", name), "leaves no holder to take the rest", "Vary all but one"
    for tranche in vary.slices:
        last = [component for component in deal.design if component.tranche == tranche][-1]
        if not main_holder(last, notes):
            yield (*key, "slices", tranche), "no note holds its last component", "Slice another tranche"
    yield from _price_breaches(deal, vary, key)


def _price_breaches(deal: Deal, vary: Vary, key: Key) -> Iterator[Breach]:
    ways = [way for way in (vary.prices, vary.gross_irr, vary.net_irr) if way]
    if len(ways) + bool(deal.yields) > 1:
        yield (
            key,
            "sets the prices in more than one way",
            "Keep one of prices, gross_irr, net_irr and the deal's `yields`",
        )
    elif ways and ways[0].keys() >= (horizontal_notes(deal).keys() or set(deal.positions.notes)):
        yield key, "leaves no note to take the rest of the total price", "Leave the junior note out"
    elif not ways and vary.slices and deal.prices:
        yield (*key, "slices"), "new notes would have no price", "Remove the deal's `prices`, or vary them"
    targets = vary.gross_irr or vary.net_irr
    ranked = [(note, component) for note, component in horizontal_notes(deal).items() if note in targets]
    for (senior, above), (junior, below) in pairwise(ranked):
        if above != below and min(targets[senior]) > max(targets[junior]):
            fix = "Order the targets by seniority"
            yield key, f"{senior} would yield more than {junior}, which ranks below it", fix
