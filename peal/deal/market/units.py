"""Whether a waterfall's formulas make sense in their units: money, rates, counts and conditions.

A part of a formula has a set of the units that it could be in. A bare number could be in any, and so could a
condition, which stands as 1 or 0.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import NamedTuple

from peal.deal.market.formulas import COMPARISONS, HISTORY, Node, at, parse
from peal.deal.market.keys import Waterfall
from peal.deal.values import BadValue
from peal.deal.yaml_file import Breach


class Unit(NamedTuple):
    money: int  # its power
    kind: str = ""  # of one with no money in it


MONEY, RATE, COUNT, CONDITION = Unit(1), Unit(0, "a rate"), Unit(0, "a count"), Unit(0, "a condition")
Units = frozenset[Unit]
ANY, PLAIN = frozenset((MONEY, RATE, COUNT, CONDITION)), frozenset((RATE, COUNT))
HIGHEST_POWER = 4
OF_NAMES = {"index": RATE, "t": COUNT, "months": COUNT, "month": COUNT}
OF_PLACES = {"coupon": RATE, "when": CONDITION, "until": CONDITION, "if": CONDITION}  # any other is money
FIXES = {
    MONEY: "Multiply a rate by a balance, like `1% / 12 * previous(pool)`",
    RATE: "Write an annual rate, like `index + 1.25%`",
    CONDITION: "Compare it with something, like `late > 2% * pool`",
}


def unit_breaches(terms: Waterfall) -> Iterator[Breach]:
    """Each formula that adds or compares unlike things, or that is not in the unit of its place."""
    checker, formulas = _Checker(terms), dict(terms.formulas())
    in_order = [("define", name) for name in terms.definitions_in_order()]
    for key in (*in_order, *(key for key in formulas if key[0] != "define")):
        try:
            units = checker.units(formulas[key], tree := parse(formulas[key]))
            if key[0] == "define":
                checker.defined[key[1]] = units
            else:
                wanted = RATE if (key[0], key[-1]) == ("pay", "price") else OF_PLACES.get(key[-1], MONEY)
                checker.demand(formulas[key], tree, units, wanted)
        except BadValue as fault:
            yield key, fault.cause, fault.fix


class _Checker:
    def __init__(self, terms: Waterfall) -> None:
        self.terms = terms
        self.defined: dict[str, Units] = {}

    def units(self, formula: str, node: Node) -> Units:
        kind = node.kind
        if not node.arguments:
            return self._of_a_leaf(formula, node)
        parts = [self.units(formula, argument) for argument in node.arguments]
        if kind in (*HISTORY, "negate", "abs"):
            return parts[0]
        if kind == "^":
            if not parts[1] & PLAIN:
                self.demand(formula, node.arguments[1], parts[1], RATE)
            return PLAIN if parts[0] <= PLAIN else ANY  # a power of money, or of a bare number, is taken on trust
        if kind in ("*", "/"):
            return _product(parts[0], parts[1], 1 if kind == "*" else -1)
        for n in range({"and": 2, "or": 2, "not": 1, "if": 1}.get(kind, 0)):
            self.demand(formula, node.arguments[n], parts[n], CONDITION)
        if kind in ("and", "or", "not"):
            return ANY
        alike = parts[1:] if kind == "if" else parts
        if not (shared := reduce(frozenset.intersection, alike)):
            first, other = _name(alike[0]), _name(next((units for units in alike if not units & alike[0]), alike[-1]))
            cause = (
                f"{at(formula, node.start)}, {formula[node.start : node.end].strip()[:80]!r} mixes {first} with {other}"
            )
            raise BadValue(cause, "Multiply a rate by a balance, or divide money by money, so that they are alike")
        return ANY if kind in COMPARISONS else shared

    def _of_a_leaf(self, formula: str, node: Node) -> Units:
        terms = self.terms
        if node.kind == "number":
            if not node.number:
                return ANY | {Unit(power) for power in range(-HIGHEST_POWER, HIGHEST_POWER + 1) if power}
            return ANY if node.is_bare_in(formula) else frozenset([RATE])
        if node.kind == "years":
            return PLAIN
        if node.kind == "name" and (node.word in terms.define or node.word in (*terms.triggers, "called", "last")):
            return self.defined.get(node.word, ANY)
        return frozenset([OF_NAMES.get(node.word, MONEY) if node.kind == "name" else MONEY])

    def demand(self, formula: str, node: Node, units: Units, wanted: Unit) -> None:
        if wanted not in units:
            part = formula[node.start : node.end].strip()[:80]
            cause = f"{at(formula, node.start)}, {part!r} is {_name(units)}, and {_name(frozenset([wanted]))} is wanted"
            raise BadValue(cause, FIXES[wanted])


def _product(left: Units, right: Units, sign: int) -> Units:
    units: set[Unit] = set()
    for a, b in product(left, right):
        if money := a.money + sign * b.money:
            units |= {Unit(money)} if abs(money) <= HIGHEST_POWER else set()
        elif a == b and a in (RATE, CONDITION) and sign == 1:
            units.add(a)
        else:
            units |= PLAIN
    return frozenset(units) or ANY


def _name(units: Units) -> str:
    if units <= {RATE, COUNT, CONDITION} or RATE in units:
        return (RATE if RATE in units else min(units)).kind
    return "money" if MONEY in units else "a product or inverse of money"
