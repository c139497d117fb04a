"""What is valid, and almost surely not what was meant: a rate with no `%`, a decimal comma, or a name that is taken."""

import re
from collections.abc import Iterator
from fractions import Fraction

from peal.core.numbers import may_be_thousands
from peal.deal.market.formulas import COMPARISONS, HISTORY, Node, at, parse
from peal.deal.market.keys import Waterfall
from peal.deal.values import doubtful_point
from peal.deal.yaml_file import Breach, Key

LARGEST_MARGIN, LARGEST_COUPON = Fraction(1, 5), Fraction(1, 2)  # that a bare number can be a fraction for
HIGHEST_PRICE = Fraction(2)
SUMS, CHOICES, SAME = ("+", "-"), ("min", "max"), (*HISTORY, "negate", "abs")
OF_MONEY = ("fee", "transfer", "receive", "buy", "amount", "notional", "price", "pool_price")
BAD_LOANS, POOL = {"late", "defaulted", "recovered"}, {"pool", "average_pool"}
OF_A_PERIOD = ("costs", "fines", "endowment", "super_senior")  # no formula reads them, but they would replace a value
Term = tuple[Key, str, Node, bool]  # where it is written, that formula, the part, and whether it is one of several


def slip_breaches(terms: Waterfall) -> Iterator[Breach]:
    """Each such slip, once."""
    for breaches in (_coupons(terms), _prices(terms), _beside_rates(terms), _separators(terms), _taken(terms)):
        yield from dict.fromkeys(breaches)


def _taken(terms: Waterfall) -> Iterator[Breach]:
    for name in OF_A_PERIOD:
        if name in terms.triggers or isinstance(terms.define.get(name), dict):
            block = "triggers" if name in terms.triggers else "define"
            yield (block, name), "the name is that of a flow of the pool too", "Give it another"


def _terms_of(terms: Waterfall, key: Key, formula: str, tree: Node) -> Iterator[Term]:
    """The parts that are in the same unit as the whole: through sums, choices and definitions."""
    waiting, seen = [(key, formula, tree, False)], set[tuple[str, bool]]()
    while waiting:
        key, formula, node, is_a_part = waiting.pop()
        if node.kind in (*SUMS, *CHOICES, *SAME, "if"):
            inner = node.arguments[1:] if node.kind == "if" else node.arguments[: 1 if node.kind in SAME else None]
            waiting += [(key, formula, argument, is_a_part or node.kind in (*SUMS, *CHOICES)) for argument in inner]
        elif node.kind == "name" and isinstance(text := terms.define.get(node.word), str):
            if (node.word, is_a_part) not in seen:
                seen.add((node.word, is_a_part))
                waiting.append((("define", node.word), text, parse(text), is_a_part))
        else:
            yield key, formula, node, is_a_part


def _without_a_sign(terms: Waterfall, term: Term, least: Fraction) -> Iterator[Breach]:
    key, formula, node, _ = term
    if node.kind == "number" and node.is_bare_in(formula) and node.number >= least:
        number = formula[node.start : node.end].strip()
        cause = f"{at(formula, node.start)}, {number} is {float(100 * node.number):,.10g}%"
        yield key, cause, f"If you mean {number}%, add the percent sign"
    steps = terms.define.get(node.word) if node.kind == "name" else None
    if isinstance(steps, dict) and (value := max(map(abs, steps.values()))) >= LARGEST_COUPON:
        cause = f"is used as a rate, and {value:.10g} is {100 * value:,.10g}%"
        yield ("define", node.word), cause, f"If you mean {value:.10g}%, add the percent sign"


def _coupons(terms: Waterfall) -> Iterator[Breach]:
    for name, note in terms.notes.items():
        for term in _terms_of(terms, ("notes", name, "coupon"), note.coupon, parse(note.coupon)):
            yield from _without_a_sign(terms, term, LARGEST_MARGIN if term[-1] else LARGEST_COUPON)


def _prices(terms: Waterfall) -> Iterator[Breach]:
    for step in (step for step in terms.pay if step.price):
        for term in _terms_of(terms, ("pay", step.name, "price"), str(step.price), parse(str(step.price))):
            yield from _without_a_sign(terms, term, HIGHEST_PRICE) if term[2].kind == "number" else ()


def _beside_rates(terms: Waterfall) -> Iterator[Breach]:
    """Bare numbers that are added to, or compared with, the index or a small rate; or that no share of bad loans is."""
    for key, formula in terms.formulas():
        for node in parse(formula).walk():
            if node.kind not in (*SUMS, *CHOICES, *COMPARISONS):
                continue
            sides = [side for side in node.arguments if side.kind in ("number", "name")]
            parts = list(_terms_of(terms, key, formula, node.arguments[0])) if sides else []
            parts += [term for side in node.arguments[1:] if sides for term in _terms_of(terms, key, formula, side)]
            floats = any(part.word == "index" and part.kind == "name" for _, _, part, _ in parts)
            if floats or (node.kind in SUMS and any(_is_a_small_rate(text, part) for _, text, part, _ in parts)):
                # 1 + 12% is a factor of growth.
                factors = node.arguments[: 1 if floats else None] if node.kind in SUMS else ()
                for side in (side for side in sides if not (side in factors and side.number == 1)):
                    for term in _terms_of(terms, key, formula, side):
                        yield from _without_a_sign(terms, term, LARGEST_MARGIN) if not term[-1] else ()
            elif node.kind in COMPARISONS and any(_is_a_share_of_bad_loans(part) for _, _, part, _ in parts):
                for side in (side for side in sides if side.number > 1):
                    yield from _without_a_sign(terms, (key, formula, side, True), LARGEST_MARGIN)


def _is_a_small_rate(formula: str, node: Node) -> bool:
    return node.kind == "number" and not node.is_bare_in(formula) and 0 < node.number < LARGEST_MARGIN


def _is_a_share_of_bad_loans(node: Node) -> bool:
    if node.kind != "/" or any(part.kind == "*" for part in node.walk()):
        return False
    above, below = ({part.word for part in side.walk() if part.word} for side in node.arguments)
    return bool(above and below) and above <= BAD_LOANS and below <= POOL


def _separators(terms: Waterfall) -> Iterator[Breach]:
    for key, formula in terms.formulas():
        tree = parse(formula)
        # With only two arguments, the comma cannot be within a number.
        for call in (node for node in tree.walk() if node.kind in CHOICES and len(node.arguments) > 2):
            for argument in call.arguments[:-1]:
                before = re.search(r"(?<![\w.])\d+$", formula[: argument.end])
                if before and re.match(r",\d", formula[argument.end :]):
                    fix = "Write decimals with a point and no other mark, or put a space after the comma"
                    yield key, f"{at(formula, before.start())}, a comma may be within a number", fix
        for place, text, node, _ in (
            _terms_of(terms, key, formula, tree) if key[0] != "define" and key[-1] in OF_MONEY else ()
        ):
            if node.kind == "number" and may_be_thousands(number := text[node.start : node.end].strip()):
                yield place, *doubtful_point(number)
