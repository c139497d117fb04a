"""The deal's `discount`: the annual rate of fair values, as a formula of the index."""

from functools import reduce
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from peal.core.frames import Floats
from peal.deal.market.formulas import Node, at, parse
from peal.deal.market.keys import Formula
from peal.deal.market.slips import LARGEST_MARGIN
from peal.deal.values import BadValue

OPERATIONS: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply, "min": np.minimum, "max": np.maximum}
LIKELY = (-0.5, 0.99)


def discount_rates(formula: str, index: Floats) -> Floats:
    """The annual rate at each of these levels of the index."""

    def value(node: Node) -> Any:
        if not node.arguments:
            return index if node.kind == "name" else float(node.number)
        parts = [value(argument) for argument in node.arguments]
        return -parts[0] if node.kind == "negate" else reduce(OPERATIONS[node.kind], parts)

    return np.broadcast_to(value(parse(formula)), index.shape)


def follows_the_index(formula: str) -> bool:
    """Whether a formula reads the index."""
    return any(node.kind == "name" for node in parse(formula).walk())


def _of_the_index(formula: str) -> str:
    for node in parse(formula).walk():
        if node.kind not in (*OPERATIONS, "negate", "number") and (node.kind, node.word) != ("name", "index"):
            cause = f"{at(formula, node.start)}, {formula[node.start : node.end].strip()!r} has no place in it"
            raise BadValue(cause, "Use only `index`, numbers, + - *, min and max, like `index + 1%`")
    for node in parse(formula).walk(skip=("*",)):
        if node.kind == "number" and node.is_bare_in(formula) and node.number >= LARGEST_MARGIN:
            number = formula[node.start : node.end].strip()
            raise BadValue(f"{number} is {float(node.number):,.0%}", f"If you mean {number}%, add the percent sign")
    if not LIKELY[0] <= discount_rates(formula, np.zeros(1))[0] <= LIKELY[1]:
        raise BadValue("is not a likely rate", "Write an annual rate, like `index + 1%`")
    return formula


Discount = Annotated[Formula, AfterValidator(_of_the_index)]
