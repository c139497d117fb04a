"""The rules that a `waterfall` keeps. All are checked before anything runs."""

import calendar
from collections import Counter
from collections.abc import Collection, Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import islice

from peal.deal.market.formulas import BUILT_IN, WORDS, Node, at, parse, whole_and_part
from peal.deal.market.keys import KINDS, PayStep, Waterfall
from peal.deal.market.slips import slip_breaches
from peal.deal.market.so_far import so_far_breaches
from peal.deal.market.units import unit_breaches
from peal.deal.model import Deal
from peal.deal.validation import MOST_PROBLEMS
from peal.deal.values import SUPER_SENIOR
from peal.deal.yaml_file import Breach, Key
from peal.problems import listed, suggest

MAX_DEFINED_DEPTH = 200  # of a formula, with the definitions that it uses written out
MAX_NAMES = 2000
KEYS_OF = {"to": ("fee", "transfer", "receive"), "amount": ("principal", "write_down"), "claim": ("fee",)}
KEYS_OF |= {"lender": ("receive",), "price": ("buy",)}
ONLY_FOR_A_DESIGN = ("design", "prices", "yields", "nominal", "cash_rate")


def waterfall_breaches(deal: Deal) -> Iterator[Breach]:
    """Each rule that the deal's waterfall breaks, alone or with the deal's other keys."""
    assert deal.waterfall is not None
    terms = deal.waterfall
    broken = [*_dates(deal, terms), *term_breaches(terms)]
    yield from ((("waterfall", *key), cause, fix) for key, cause, fix in broken)
    yield from _positions(deal, terms)
    for name in (name for name in ONLY_FOR_A_DESIGN if getattr(deal, name)):
        cause = "a deal has a `design` or a `waterfall`, never both" if name == "design" else "is only for a `design`"
        yield (name,), cause, "Remove it"
    if deal.reserve or deal.super_senior.claim != "realized":
        name = "reserve" if deal.reserve else "super_senior"
        yield (name,), "is only for a `design`", "Remove it; a waterfall's opening cash is under `accounts`"
    if deal.capital and deal.capital.points == "gross":
        yield ("capital", "points"), "a waterfall's notes are measured on their balances", "Remove it"
    buying = next((step for step in terms.pay if step.buy), None)
    if buying and deal.actuals and not deal.ongoing.additions:
        cause = "buys copies of the first loans, on which no servicer can report"
        yield ("waterfall", "pay", buying.name), cause, "Name a folder for the real ones under `ongoing.additions`"
    portfolios = [portfolio.name for portfolio in deal.portfolios]
    for group in (group for group in terms.groups if portfolios and group not in portfolios):
        key = next(
            key for key, formula in terms.formulas() if any(_reads(node, group) for node in parse(formula).walk())
        )
        yield ("waterfall", *key), f"{group!r} is not a portfolio", suggest(group, portfolios)
    if deal.portfolios and deal.index is None and terms.uses("index"):
        yield ("index",), "is missing, and the waterfall uses it", "Add the base curve, like `index: 2.5%`"
    if buying and any(portfolio.starts for portfolio in deal.portfolios):
        cause = "buys loans, and a portfolio joins later too"
        yield ("waterfall", "pay", buying.name), cause, "Keep one way to revolve"


def _reads(node: Node, group: str) -> bool:
    return node.kind == "name" and whole_and_part(node.word)[1] == group


def term_breaches(terms: Waterfall) -> list[Breach]:
    """Each rule that a waterfall breaks by itself, with its key within the block."""
    if len([*terms.notes, *terms.accounts, *terms.define, *terms.triggers, *terms.pay]) > MAX_NAMES:
        cause = f"has over {MAX_NAMES:,} notes, accounts, definitions, triggers and steps, the limit"
        return [((), cause, "Give values by month as one definition")]
    broken = [*_names(terms), *_notes(terms), *islice(_formulas(terms), MOST_PROBLEMS), *_definitions(terms)]
    broken += [breach for step in terms.pay for breach in _step(terms, step)]
    return broken or list(so_far_breaches(terms))


def doubts_in(terms: Waterfall) -> list[Breach]:
    """Each formula of a sound waterfall whose units or numbers cannot be what was meant."""
    return [*slip_breaches(terms)] or [*unit_breaches(terms)]


def doubtful_triggers(terms: Waterfall) -> list[str]:
    """A sentence for each trigger that reads what interest is owed, which by then includes the date's own coupon."""
    fees = {SUPER_SENIOR, *(step.name for step in terms.pay if step.fee)}

    def interest_read(formula: str) -> Iterator[str]:
        owed = (node.word for node in terms.reached(formula, skip=("previous", "opening")) if node.kind == "owed")
        return (word for word in owed if word not in fees)

    return [
        f"{name} is tested before any step, so its owed({word}) includes that date's own coupon. For interest that "
        f"was left unpaid, write previous(owed({word}))"
        for name, trigger in terms.triggers.items()
        for word in dict.fromkeys([*interest_read(trigger.when), *interest_read(trigger.until or "0")])
    ]


def _dates(deal: Deal, terms: Waterfall) -> Iterator[Breach]:
    if terms.first_payment <= terms.issued:
        yield ("first_payment",), f"is not after the issue, on {terms.issued}", "Correct one of them"
    elif f"{terms.first_payment:%Y-%m}" <= deal.closing:
        yield ("first_payment",), f"is not after the closing, {deal.closing}", "Correct one of them"
    last_day = calendar.monthrange(terms.first_payment.year, terms.first_payment.month)[1]
    if terms.payment_day and min(terms.payment_day, last_day) != terms.first_payment.day:
        yield ("payment_day",), f"is not the day of the first payment, {terms.first_payment}", "Correct one of them"
    if terms.month_end and (terms.payment_day or terms.first_payment.day != last_day):
        fix = "Give `first_payment` as a month's last day, before it is rolled, and no `payment_day`"
        yield ("month_end",), f"does not fit the first payment, {terms.first_payment}, or its day", fix
    if terms.roll != "following" and not terms.calendar:
        yield ("roll",), "moves no date, since there is no `calendar`", "Add one, like `calendar: TARGET`"
    for name, note in terms.notes.items():
        if note.accrues and not -366 <= (note.accrues - terms.issued).days < (terms.first_payment - terms.issued).days:
            cause = "is over a year before the issue, or not before the first payment"
            yield ("notes", name, "accrues"), cause, "Give the day on which the first interest period starts"
    if terms.pays == "bullet":
        yield (
            ("pays",),
            "a waterfall has regular dates",
            "Use monthly, quarterly, semiannual, annual or a number of months",
        )


def _names(terms: Waterfall) -> Iterator[Breach]:
    blocks: dict[str, Collection[str]] = {
        "notes": terms.notes,
        "accounts": terms.opening_cash,
        "define": terms.define,
        "triggers": terms.triggers,
    }
    taken = dict.fromkeys((*BUILT_IN, *WORDS), "a word of the formulas")
    for block, names in blocks.items():
        for name in names:
            if name in taken:
                yield (block, name), f"the name is {taken[name]} too", "Give it another"
            taken.setdefault(name, f"under `{block}`")
    for name, count in Counter([SUPER_SENIOR, *(step.name for step in terms.pay)]).items():
        if count > 1:
            yield ("pay", name), "the name is that of another step", "Give each its own name"
    if not any(step.rest for step in terms.pay):
        yield ("pay",), "no step takes the rest, so cash left at the end has no owner", "End it with a `rest` step"
    for name in (name for name in terms.liquidity if name not in terms.opening_cash):
        yield ("liquidity",), f"{name!r} is not an account", suggest(name, terms.opening_cash)
    if sum(terms.vertical.values()) >= 1:
        yield ("vertical",), "takes 100% or more", "Give a share, like 5%"


def _notes(terms: Waterfall) -> Iterator[Breach]:
    for name in terms.notionals:
        if terms.notes[name].balance:
            yield ("notes", name), "has a `balance` and a `notional`", "Keep one"
        if terms.notes[name].unpaid == "capitalized":
            yield ("notes", name, "unpaid"), "it has no balance to add to", "Use `compounds`"
    unranked = [name for name, note in terms.notes.items() if note.rank is None]
    if 0 < len(unranked) < len(terms.notes):
        yield ("notes", unranked[0]), "has no `rank`, and another note has one", "Give it for all notes, or for none"


def _step(terms: Waterfall, step: PayStep) -> Iterator[Breach]:
    key, accounts = ("pay", step.name), terms.opening_cash
    if len(step.kinds) != 1:
        cause = f"is of several kinds ({listed(step.kinds)})" if step.kinds else "does not say what it pays"
        yield key, cause, f"Give one of: {listed(KINDS)}"
        return
    [kind] = step.kinds
    for name in (name for name, kinds in KEYS_OF.items() if getattr(step, name) is not None and kind not in kinds):
        yield (*key, name), f"has no meaning in a `{kind}` step", "Remove it"
    if kind == "receive" and step.sources:
        yield (*key, "from"), "has no meaning in a `receive` step, whose cash is from outside", "Remove it"
    if kind == "write_down" and step.sources:
        yield (*key, "from"), "has no meaning in a `write_down` step, which moves no cash", "Remove it"
    if kind == "write_down" and step.amount is None:
        yield key, "has no `amount`", "Give the loss to allocate, like `amount: defaulted - recovered`"
    lenders = [step.lender] if step.lender else []
    for name in (name for name in (*lenders, *step.notes) if name in terms.notionals and kind != "interest"):
        yield key, f"{name!r} has a notional, and no principal", "Name it only in `interest` and `fee` steps"
    if kind in ("fee", "transfer") and step.to is None:
        yield key, "has no `to`", f"Name the {'position' if kind == 'fee' else 'account'} that it pays"
    named = {"from": step.sources or [], "to": [step.to] if step.to and kind in ("transfer", "receive") else []}
    places: list[tuple[str, list[str], Collection[str], str]] = [(kind, step.notes, terms.notes, "a note")]
    places += [("lender", lenders, terms.notes, "a note")]
    places += [(place, names, accounts, "an account") for place, names in named.items()]
    for place, names, known, noun in places:
        for name, count in Counter(names).items():
            if name not in known:
                yield (*key, place), f"{name!r} is not {noun}", suggest(name, known)
            elif count > 1:
                yield (*key, place), f"{name!r} is named {count} times", "Name it once"
    if kind == "transfer" and step.to in (step.sources or ["collections"]):
        yield key, f"transfers from {step.to!r} to itself", "Name another account under `from`"
    sharing = (other for other in terms.pay if step.claim and other.claim == step.claim)
    if other := next((other for other in sharing if other.to != step.to), None):
        yield (*key, "claim"), f"is shared with {other.name!r}, which pays another position", "Give both one `to`"


def _formulas(terms: Waterfall) -> Iterator[Breach]:
    known = [*terms.notes, *terms.opening_cash, *terms.define, *terms.triggers, *BUILT_IN]
    steps = {
        "paid": [SUPER_SENIOR, *(step.name for step in terms.pay)],
        "owed": [SUPER_SENIOR, *(step.name for step in terms.pay if step.fee or step.interest), *terms.notes],
        "written_down": list(terms.notes),
    }
    nouns = {"paid": "a step", "owed": "a fee or interest step, or a note", "written_down": "a note"}
    for key, formula in terms.formulas():
        for node in parse(formula).walk():
            place, word = at(formula, node.start), node.word
            if node.kind == "name" and whole_and_part(word)[0] not in known:
                fix = f"For what a step has paid, write paid({word})" if word in steps["paid"] else suggest(word, known)
                yield key, f"{place}, {word!r} is not a known name", fix
            elif node.kind in steps and word not in steps[node.kind]:
                yield key, f"{place}, {word!r} is not {nouns[node.kind]}", suggest(word, steps[node.kind])
            elif node.kind == "text":
                yield key, f"{place}, text in quotes has no value", "Remove the quotes"


def _definitions(terms: Waterfall) -> Iterator[Breach]:
    for name, steps in terms.define.items():
        if isinstance(steps, dict) and min(steps) > (first := terms.age + terms.months(0)[0]):
            yield ("define", name), f"has no value for the first date, at t = {first}", "Begin it at 0"
    try:
        terms.definitions_in_order()
    except CycleError as error:
        circle = error.args[1][::-1]
        formula = str(terms.define[circle[0]])
        start = next(node.start for node in parse(formula).walk(("previous",)) if node.word == circle[1])
        fix = f"If the date before is meant, write previous({circle[1]})"
        yield ("define", circle[0]), f"{at(formula, start)}, it is circular: {' uses '.join(circle)}", fix
        return
    for name in (name for name, depth in _depths(terms).items() if depth > MAX_DEFINED_DEPTH):
        yield (
            ("define", name),
            f"is over {MAX_DEFINED_DEPTH} operations deep with those that it uses",
            "Shorten the chain",
        )
        return


def _depths(terms: Waterfall) -> dict[str, int]:
    """Each definition's depth in operations, with those that it uses written out.

    At issue, `previous` is its own argument, so it counts too, unless it leads back.
    """
    now, ever = terms.definitions_used(("previous",)), terms.definitions_used()
    recurring = terms.self_using()
    depths: dict[str, int] = {}
    uses = {name: now[name] if name in recurring else ever[name] for name in ever}
    for name in TopologicalSorter(uses).static_order():
        depths[name] = parse(str(terms.define[name])).depth + max((depths[used] for used in uses[name]), default=0)
    return depths


def _positions(deal: Deal, terms: Waterfall) -> Iterator[Breach]:
    key: Key = ("waterfall", "pay")
    for name in set(terms.cost_positions) & {*terms.note_positions}:
        yield (
            key,
            f"{name!r} gets a fee, and takes the rest or a vertical share too",
            "Give it two names: a position is one or the other",
        )
    for name in (*terms.cost_positions, *terms.note_positions):
        if name in terms.opening_cash:
            yield key, f"{name!r} is an account, and is paid as a position", "Use `transfer` to fill an account"
    for kind, given, paid in (
        ("costs", deal.positions.costs, terms.cost_positions),
        ("notes", deal.positions.notes, terms.note_positions),
    ):
        for name in (name for name in paid if name not in given):
            yield ("positions", kind), f"{name!r} is paid, and is not listed", "Add it, or leave `positions` out"
        need_a_step = given[1:] if kind == "costs" else given  # the first cost position has the super senior
        for name in (name for name in need_a_step if name not in paid):
            yield ("positions", kind), f"{name!r} is paid by no step", "Remove it, or leave `positions` out"
