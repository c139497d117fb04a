"""The rules that relate a deal's keys to one another."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from peal.deal.event_rules import event_breaches, expected_breaches, matrix_breaches
from peal.deal.model import TRANCHES, Component, Deal
from peal.deal.validation import Draft
from peal.deal.values import MAX_MONTHS, SHARE_TOLERANCE, SUPER_SENIOR, level_at
from peal.deal.waterfall_rules import waterfall_breaches
from peal.deal.yaml_file import Breach, Key
from peal.problems import percent, suggest


def breaches(draft: Draft[Deal]) -> Iterator[Breach]:
    """Each rule between keys that the deal breaks. A rule stays quiet on a part that could not be read."""
    deal = draft.model
    broken = [*_portfolios(deal), *event_breaches(deal), *expected_breaches(deal)]
    is_market = deal.waterfall is not None or not draft.whole("waterfall")
    if not is_market:
        broken += [*_positions(deal), *_components(deal), *_tranches(deal)]
        if deal.tables:
            broken.append((("tables",), "is only for a `waterfall`", "Remove it"))
    elif draft.whole("waterfall"):
        broken += [*_positions(deal), *waterfall_breaches(deal), *_scenarios(deal)]
    if not any(len(key) <= 2 and key[0] == "portfolios" for key in draft.damaged):
        broken += matrix_breaches(deal)
    if draft.whole("positions") and not is_market:
        broken += _holders(deal, draft.whole("design"))
        broken += [*_prices(deal), *_yields(deal), *_scenarios(deal)]
    return (breach for breach in broken if draft.whole(*breach[0]))


def breaches_of_maturity(deal: Deal, maturity: int) -> Iterator[Breach]:
    """Each term that falls after the maturity. That may come from the tapes, so these wait for them."""
    if maturity > MAX_MONTHS:
        yield ("maturity",), f"the last instalment is in month {maturity}", f"Set it to {MAX_MONTHS} or less"
    dated: dict[Key, Iterable[int]] = {("endowment",): deal.endowment}
    dated |= {("design", c.name, "amount"): c.amount for c in deal.design if isinstance(c.amount, dict)}
    dated |= {("portfolios", p.name, "starts"): [p.starts] for p in deal.portfolios}
    for key, months in dated.items():
        if (last := max(months, default=0)) > maturity:
            yield key, f"month {last} is after the maturity, {maturity}", "Move it, or raise `maturity`"


def _repeated(key: Key, names: Iterable[str]) -> Iterator[Breach]:
    for name, count in Counter(names).items():
        if count > 1:
            yield key, f"the name {name!r} is used {count} times", "Give each its own name"


def _portfolios(deal: Deal) -> Iterator[Breach]:
    key = ("portfolios",)
    yield from _repeated(key, (portfolio.name for portfolio in deal.portfolios))
    if not deal.portfolios:
        yield key, "the deal has no portfolio", "Add one, with a name and a tape"
    elif all(portfolio.starts for portfolio in deal.portfolios):
        yield key, "no portfolio is pooled at closing", "Give the first one `starts: 0`"


def _positions(deal: Deal) -> Iterator[Breach]:
    yield from _repeated(("positions",), deal.positions.all)
    for kind, names in (("costs", deal.positions.costs), ("notes", deal.positions.notes)):
        if not names:
            yield ("positions", kind), "is empty", "A deal needs at least one cost and one note position"


def _components(deal: Deal) -> Iterator[Breach]:
    yield from _repeated(("design",), (component.name for component in deal.design))
    for component in deal.design:
        key = ("design", component.name)
        if component.name == SUPER_SENIOR:
            yield key, f"{SUPER_SENIOR} is the implicit first component", "Remove it, or rename it"
        if sum(size is not None for size in (component.share, component.amount, component.rate)) > 1:
            yield key, "is sized in more than one way", "Keep one of share, amount and rate"
        if component.balance == "actual" and not (component.rate and component.name in deal.fees):
            yield (*key, "balance"), "is for a fee with a `rate`, which only costs hold", "Remove it"
        for when, total in _totals([part.share for part in component.to.values()]):
            if abs(total - 1) > SHARE_TOLERANCE:
                yield (*key, "to"), f"shares sum to {percent(total)}{when}", "Make them sum to 100%"
                break
    for above, below in pairwise(deal.design):
        if TRANCHES.index(below.tranche) < TRANCHES.index(above.tranche):
            cause = f"this {below.tranche} component is listed below the {above.tranche} one {above.name!r}"
            yield ("design", below.name), cause, "List the components in the order CLT, SLT, FLT"


def _tranches(deal: Deal) -> Iterator[Breach]:
    for tranche in TRANCHES:
        takers = [component for component in deal.design if component.tranche == tranche]
        if not takers:
            yield (("design",), f"no component takes the {tranche} tranche", f"Add one with `tranche: {tranche}`")
        else:
            yield from _fully_taken(tranche, takers)


def _fully_taken(tranche: str, takers: list[Component]) -> Iterator[Breach]:
    key = ("design",)
    for above, below in pairwise(takers):
        if above.takes_the_rest:
            cause = f"{above.name!r} takes the rest of {tranche}, which leaves nothing for {below.name!r}"
            yield key, cause, f"Give {above.name!r} a share, amount or rate"
    rest_is_taken = any(component.takes_the_rest for component in takers)
    for when, total in _totals([component.share for component in takers if component.share]):
        if total > 1 + SHARE_TOLERANCE:
            yield key, f"shares of {tranche} sum to {percent(total)}{when}", "Bring them to 100% at most"
            return
        if total < 1 - SHARE_TOLERANCE and not rest_is_taken:
            cause = f"nobody takes the rest of {tranche}: its shares sum to {percent(total)}{when}"
            yield (key, cause, "Make them sum to 100%, or end with a component that has no share, amount or rate")
            return


def _totals(shares: list[dict[int, float]]) -> Iterator[tuple[str, float]]:
    for month in sorted({0, 1}.union(*shares)):
        yield f" from month {month}" if month else "", sum(level_at(share, month) for share in shares)


def _holders(deal: Deal, design_is_whole: bool) -> Iterator[Breach]:
    positions = deal.positions.all
    for component in deal.design:
        for name in component.to:
            if name not in positions:
                key = ("design", component.name, "to", name)
                yield key, f"{name!r} is not listed under `positions`", suggest(name, positions)
    held = {name for component in deal.design for name in component.to} | set(deal.positions.costs[:1])
    for name in positions:
        if design_is_whole and name not in held:
            yield (("positions",), f"{name!r} holds no component", "Give it a share under `design`, or remove it")


def _scenarios(deal: Deal) -> Iterator[Breach]:
    scenarios = deal.scenarios
    if scenarios.file and (scenarios.precision or scenarios.sampling != "random"):
        yield ("scenarios",), "nothing is drawn for an event log", "Remove `precision` and `sampling`"
    for name in scenarios.precision if isinstance(scenarios.precision, dict) else ():
        if name not in deal.positions.notes:
            yield ("scenarios", "precision", name), f"{name!r} is not a note", suggest(name, deal.positions.notes)


def _prices(deal: Deal) -> Iterator[Breach]:
    if deal.prices is None:
        return
    notes = deal.positions.notes
    for name in deal.prices:
        if name not in notes:
            yield ("prices", name), f"{name!r} is not a note", suggest(name, notes)
    for name in notes:
        if name not in deal.prices:
            yield (("prices",), f"the note {name!r} has no price", "Give each note its share of the total price")
    if abs((total := sum(deal.prices.values())) - 1) > SHARE_TOLERANCE:
        yield ("prices",), f"shares sum to {percent(total)}", "Make them sum to 100%"


def _yields(deal: Deal) -> Iterator[Breach]:
    if deal.yields and deal.prices:
        yield ("yields",), "sets the prices, and so does `prices`", "Keep one of the two"
    for name in (name for name in deal.yields or () if name not in deal.positions.notes):
        yield ("yields", name), f"{name!r} is not a note", suggest(name, deal.positions.notes)
