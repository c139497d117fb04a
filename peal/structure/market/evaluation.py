"""The value of a formula at a moment in the waterfall, with what it remembers of earlier dates."""

import operator
from collections import deque
from collections.abc import Callable, Mapping
from functools import reduce

from peal.deal.market.formulas import HISTORY, Node, parse
from peal.deal.market.keys import Waterfall
from peal.deal.market.so_far import opening_names
from peal.structure.market.arithmetic import Arithmetic, Value

ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "negate": operator.neg, "abs": abs}
CONDITIONS: dict[str, Callable[..., Value]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda a, b: (a != 0) & (b != 0),
    "or": lambda a, b: (a != 0) | (b != 0),
    "not": lambda a: a == 0,
}


class Formulas:
    """Evaluates a waterfall's formulas.

    `look_up` gives the current value of a name that no formula defines, and of `paid`, `owed`, `written_down` and
    `years`.
    """

    def __init__(self, terms: Waterfall, arithmetic: Arithmetic, look_up: Callable[[str, str], Value]) -> None:
        self.arithmetic = arithmetic
        self.look_up = look_up
        self.operations = {
            "/": arithmetic.ratio,
            "^": arithmetic.power,
            "min": arithmetic.least,
            "max": arithmetic.most,
        }
        self.one, self.zero = arithmetic.number(1), arithmetic.number(0)
        self.defined = {name: parse(formula) for name, formula in terms.define.items() if isinstance(formula, str)}
        self.recurring = terms.self_using()
        nodes = [node for _, formula in terms.formulas() for node in parse(formula).walk()]
        self.numbers = {node: arithmetic.number(node.number) for node in nodes if node.kind == "number"}
        # For previous and opening, a value; for total, the sum of the earlier dates; for average, their last values.
        self.memory: dict[Node, Value] = dict.fromkeys(node for node in nodes if node.kind in HISTORY)
        self.at_issue = True
        self.given: dict[str, Value] = {}  # names that have these values on this date, whatever defines them
        self.so_far: dict[str, Value] = {}  # for a deal that is taken up in mid-life, its memory at issue, by key

    def value(self, node: Node, known: dict[str, Value] | None = None) -> Value:
        """A node's value at this moment. `known` holds the definitions that have been worked out in it."""
        known = {} if known is None else known
        kind, arithmetic = node.kind, self.arithmetic
        if kind == "number":
            return self.numbers[node]
        if kind == "name" and node.word in self.given:
            return self.given[node.word]
        if kind == "name" and node.word in self.defined:
            if node.word not in known:
                starts_at_zero = self.at_issue and node.word in self.recurring
                known[node.word] = self.zero if starts_at_zero else self.value(self.defined[node.word], known)
            return known[node.word]
        if not node.arguments:
            return self.look_up(kind, node.word)
        if kind in HISTORY:
            return self._over_time(node, known)
        values = [self.value(argument, known) for argument in node.arguments]
        if kind in ARITHMETIC:
            return arithmetic.bounded(ARITHMETIC[kind](*values))  # type: ignore[operator]
        if kind in CONDITIONS:
            return self.one * CONDITIONS[kind](*values)
        if kind == "if":
            return arithmetic.choose(values[0] != 0, *values[1:])
        return arithmetic.bounded(reduce(self.operations[kind], values))

    def in_words(self, formula: str) -> str:
        """A formula with its value at this moment, and that of each name in it."""

        def shown(node: Node) -> str:
            value = float(self.value(node))
            return f"{value:z,.2f}" if abs(value) >= 100 else f"{value:z.6g}"

        tree = parse(formula)
        named = (node for node in tree.walk(HISTORY) if node.word or node.kind in HISTORY)
        values = {formula[node.start : node.end].strip(): shown(node) for node in named if node is not tree}
        where = ", ".join(f"{name} = {value}" for name, value in values.items())
        reading = formula if tree.kind == "number" else f"{formula} = {shown(tree)}"
        return f"{reading}, where {where}" if where else reading

    def _over_time(self, node: Node, known: dict[str, Value]) -> Value:
        past = self.memory[node]
        if node.kind in ("previous", "opening") and not self.at_issue:
            return past
        if self.at_issue and (stated := self.so_far.get(node.key)) not in (None, []):
            return sum(stated) / len(stated) if isinstance(stated, list) else stated
        now = self.value(node.arguments[0], known)
        if self.at_issue:
            return now
        return past + now if node.kind == "total" else sum(past, now) / (len(past) + 1)

    def end_date(self) -> None:
        """Remember what later dates may ask, all as it stands before any of it is remembered."""
        known: dict[str, Value] = {}
        asked = (node for node in self.memory if self.at_issue or node.kind != "opening")
        for node, now in {node: self.value(node.arguments[0], known) for node in asked}.items():
            if node.kind == "total":
                self.memory[node] = self.zero if self.at_issue else self.memory[node] + now
            elif node.kind != "average":
                self.memory[node] = now
            elif self.at_issue:
                self.memory[node] = deque(maxlen=min(int(node.arguments[1].number), 10_000) - 1)
            else:
                self.memory[node].append(now)
        if self.at_issue:
            self.restore(self.so_far)
        self.at_issue = False

    def remembered(self) -> dict[str, Value]:
        """Its memory by `Node.key`, with a list for an average."""
        return {node.key: list(past) if node.kind == "average" else past for node, past in self.memory.items()}

    def restore(self, remembered: Mapping[str, Value]) -> None:
        """Take these values into its memory, and keep what it has for the others."""
        for node, past in self.memory.items() if remembered else ():
            if (value := remembered.get(node.key)) is not None:
                self.memory[node] = deque(value, past.maxlen) if node.kind == "average" else value

    def take_up(self, so_far: Mapping[str, Value]) -> None:
        """Start from a deal's `so_far`. An `opening` that it lacks comes from the openings of its names."""
        self.so_far = dict(so_far)
        for node in self.memory:
            if node.kind == "opening" and node.key not in so_far:
                self.given = {name: so_far[f"opening({name})"] for name in opening_names(node) or ()}
                self.so_far[node.key] = self.value(node.arguments[0])
        self.given = {}
