"""Formulas, parsed into trees. No formula is ever run as Python."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NoReturn

from peal.deal.values import FLOWS, BadValue
from peal.problems import suggest

MAX_LENGTH, MAX_DEPTH = 2000, 60
DAY_COUNTS = ("30/360", "30e/360", "30/360us", "act/360", "act/365", "act/act")
OF_A_GROUP = ("pool", "late", *FLOWS)  # the names that a portfolio has of its own, like pool(fixed)
OF_A_NAME = ("paid", "owed", "written_down")
# Each function, with its least and most arguments.
FUNCTIONS = {"min": (1, 99), "max": (1, 99), "abs": (1, 1), "if": (3, 3), "average": (2, 2)} | dict.fromkeys(
    ("previous", "opening", "total", "paid", "owed", "written_down", "years", *OF_A_GROUP), (1, 1)
)
HISTORY = ("previous", "opening", "total", "average")
BUILT_IN = (*FLOWS, "notes", "pool", "late", "average_pool", "t", "months", "index", "month", "called", "last")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
BINDING = {"or": 1, "and": 2} | dict.fromkeys(COMPARISONS, 4) | {"+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
NOT, NEGATE = 3, 7
WORDS = ("and", "or", "not")
QUOTES = "\"'"
TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?)(?:\s*(?P<unit>%|bps?))?(?![\w.])"""
    r"""|(?P<name>\w+)|(?P<text>"[^"]*"|'[^']*')|(?P<sign><=|>=|==|!=|\S))"""
)


@dataclass(frozen=True, eq=False)
class Node:
    """A part of a formula, from character `start` to `end`.

    `kind` is number, name, text, negate, not, an operator or a function.
    """

    kind: str
    start: int
    end: int
    arguments: tuple["Node", ...] = ()
    word: str = ""
    number: Fraction = Fraction(0)
    depth: int = 1

    @property
    def key(self) -> str:
        """Text that is the same for formulas that differ only in spaces, brackets or the spelling of a number."""
        if self.kind in ("number", "name"):
            return self.word or str(self.number)
        return f"{self.kind}({self.word or ', '.join(argument.key for argument in self.arguments)})"

    def is_bare_in(self, formula: str) -> bool:
        """Whether a number is written with no `%` or `bp`."""
        return not formula[self.start : self.end].endswith(("%", "bp", "bps"))

    def walk(self, skip: tuple[str, ...] = ()) -> Iterator["Node"]:
        """Itself and all within it, but for what is within a node of the kinds to `skip`."""
        yield self
        for argument in () if self.kind in skip else self.arguments:
            yield from argument.walk(skip)


def whole_and_part(name: str) -> tuple[str, str]:
    """`pool` and `fixed`, of `pool(fixed)`. Any other name is its own whole, with no part."""
    whole, _, part = name.partition("(")
    return whole, part[:-1]


def days_in(name: str) -> int | None:
    """The days of a name like `late(60)`; None for any other."""
    whole, part = whole_and_part(name)
    return int(part) if whole == "late" and part.isdecimal() else None


def at(formula: str, start: int) -> str:
    """The place in a formula, for a message."""
    before = formula[max(start - 25, 0) : start].strip()
    place = f"at character {start + 1}"
    return f"{place}, after {before!r}" if before else place


@lru_cache(4096)
def parse(formula: str) -> Node:
    """A formula's tree. Raises BadValue, with the place of the fault."""
    if len(formula) > MAX_LENGTH:
        raise BadValue(f"has over {MAX_LENGTH:,} characters, the limit", "Move parts of it to `define`")
    parser = _Parser(formula)
    tree = parser.expression(0, 0)
    if parser.ahead:
        hints = {"=": "Compare with ==", ",": "Write numbers with no comma in them", "*": "Write a power with ^"}
        parser.refuse(f"{parser.ahead!r} is not expected", hints.get(parser.ahead, "Check its operators and brackets"))
    return tree


class _Parser:
    def __init__(self, formula: str) -> None:
        self.formula = formula
        self.tokens = list(TOKEN.finditer(formula.replace("\u2212", "-")))
        self.next = 0

    @property
    def ahead(self) -> str:
        return self.tokens[self.next][0].strip() if self.next < len(self.tokens) else ""

    @property
    def place(self) -> int:
        return self.tokens[self.next].end() - len(self.ahead) if self.ahead else len(self.formula)

    def refuse(self, cause: str, fix: str, start: int | None = None) -> NoReturn:
        raise BadValue(f"{at(self.formula, self.place if start is None else start)}, {cause}", fix)

    def take(self, word: str) -> bool:
        """Move past the next token if it is this word, and return whether it was."""
        if self.ahead != word:
            return False
        self.next += 1
        return True

    def node(self, kind: str, start: int, *arguments: Node) -> Node:
        if (depth := 1 + max(argument.depth for argument in arguments)) > MAX_DEPTH:
            self.refuse(f"it is over {MAX_DEPTH} operations deep, the limit", "Move parts of it to `define`")
        return Node(kind, start, self.tokens[self.next - 1].end(), arguments, depth=depth)

    def expression(self, weakest: int, nesting: int) -> Node:
        """The tree of what comes next, up to the first operator that binds no tighter than `weakest`."""
        if nesting > MAX_DEPTH:
            self.refuse(f"it is over {MAX_DEPTH} operations deep, the limit", "Move parts of it to `define`")
        start, left = self.place, self.operand(nesting + 1)
        while BINDING.get(operator := self.ahead, 0) > weakest:
            self.next += 1
            weakest_within = NEGATE if operator == "^" else BINDING[operator]  # powers group from the right
            left = self.node(operator, start, left, self.expression(weakest_within, nesting + 1))
            if operator in COMPARISONS and self.ahead in COMPARISONS:
                self.refuse("two comparisons are chained", "Join them with `and`")
        return left

    def operand(self, nesting: int) -> Node:
        start, word = self.place, self.ahead
        if word in ("-", "not", "+") and self.take(word):
            inner = self.expression(NOT if word == "not" else NEGATE, nesting)
            return inner if word == "+" else self.node("not" if word == "not" else "negate", start, inner)
        if self.take("("):
            inner = self.expression(0, nesting)
            self.close()
            return inner
        if not word or word in WORDS or self.tokens[self.next]["sign"]:
            self.refuse(f"{word!r} is not expected" if word else "it ends too soon", "A number or a name should follow")
        token = self.tokens[self.next]
        self.next += 1
        if token["number"]:
            if re.match(r"[1-9]\d{0,2},\d{3}(?![\w%])", self.formula[start:]):
                self.refuse("a comma may be within a number", "Take it out, or put a space after it", start)
            unit = {None: 1, "%": 100}.get(token["unit"], 10_000)
            return Node("number", start, token.end(), number=Fraction(token["number"]) / unit)
        if token["text"]:
            return Node("text", start, token.end(), word=word[1:-1].lower())
        return self.call(word, start, nesting) if self.take("(") else Node("name", start, token.end(), word=word)

    def close(self) -> None:
        if not self.take(")"):
            cause = f"{self.ahead!r} is not expected" if self.ahead else "a bracket is not closed"
            self.refuse(cause, "Compare with ==" if self.ahead == "=" else "Check its operators and brackets")

    def part(self, whole: str, start: int) -> Node:
        """A part of one of the pool's figures. It is a name like any other: `pool(fixed)`, or `late(60)`."""
        if not re.fullmatch(r"""\w+|"[^"()]+"|'[^'()]+'""", which := self.ahead):
            self.refuse(f"{whole}(...) needs the name of a portfolio", "Give it alone, in quotes if it has other signs")
        self.next += 1
        self.close()
        return Node("name", start, self.tokens[self.next - 1].end(), word=f"{whole}({which.strip(QUOTES)})")

    def call(self, function: str, start: int, nesting: int) -> Node:
        if function not in FUNCTIONS:
            self.refuse(f"{function!r} is not a function", suggest(function, FUNCTIONS), start)
        if function in OF_A_GROUP:
            return self.part(function, start)
        arguments = [self.expression(0, nesting)]
        while self.take(","):
            arguments.append(self.expression(0, nesting))
        self.close()
        least, most = FUNCTIONS[function]
        if not least <= len(arguments) <= most:
            self.refuse(
                f"{function} has {len(arguments)} arguments", f"Give it {min(most, max(least, len(arguments)))}", start
            )
        last = arguments[-1]
        if function == "years" and (last.kind != "text" or last.word not in DAY_COUNTS):
            self.refuse("years needs a day count in quotes", suggest(last.word, DAY_COUNTS), last.start)
        if function in OF_A_NAME and last.kind != "name":
            self.refuse(f"{function} needs the name of a step or a note", "Give the name alone", last.start)
        if function == "average" and (last.kind != "number" or last.number.denominator > 1 or last.number < 1):
            self.refuse("average needs a whole number of dates", "Write it like average(x, 3)", last.start)
        if function in ("years", *OF_A_NAME):
            return Node(function, start, self.tokens[self.next - 1].end(), word=last.word)
        return self.node(function, start, *arguments)
