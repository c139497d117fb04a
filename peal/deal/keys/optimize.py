"""The deal file's `optimize` block. Nothing in it changes a run."""

import math
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from peal.compat.keys import added
from peal.deal.keys.reading import ONE_OR_MORE, Texts, as_list
from peal.deal.values import (
    A_RATE,
    MAX_MONTHS,
    BadValue,
    Money,
    Months,
    Name,
    Number,
    Period,
    Section,
    Share,
    one_of,
    or_else,
    parse_rate,
    rate_between,
    written_as,
)

USUAL_STEPS, MOST_STEPS = 40, 10_000
SHARES = (
    *("loss_rate", "loss_share", "loss_probability", "late_probability"),
    *("gross_irr", "net_irr", "cost_of_funding", "credit_enhancement"),
)
COST_OF_FUNDING = "debt.cost_of_funding"  # the name with no prefix is the promised yield of all the notes that are sold


def _spread(whole: bool) -> BeforeValidator:
    """A validator that makes a list of choices from one value, a list, or {min: ..., max: ..., step: ...}."""

    def parse(value: Any) -> Any:
        if not isinstance(value, dict):
            return as_list(value)
        if not {"min", "max"} <= value.keys() <= {"min", "max", "step"}:
            raise BadValue("is not a range", "Write {min: ..., max: ...}, with any `step`; or a list of choices")
        low, high = (Decimal(repr(parse_rate(value[end]))) for end in ("min", "max"))
        step = Decimal(repr(parse_rate(value["step"]))) if "step" in value else (high - low) / USUAL_STEPS or Decimal(1)
        if high < low or step <= 0 or (high - low) / step > MOST_STEPS:
            raise BadValue("is not a range", f"Put `min` below `max`, with up to {MOST_STEPS:,} steps between them")
        points = [min(low + n * step, high) for n in range(math.ceil((high - low) / step) + 1)]
        return [round(point) if whole else float(point) for point in points]

    ends = {"type": "object", "properties": dict.fromkeys(("min", "max", "step"), A_RATE), "required": ["min", "max"]}
    return written_as(parse, lambda schema: or_else(schema["items"], ends | {"additionalProperties": False})(schema))


def _in_order(values: list[Any]) -> list[Any]:
    if not values:
        raise BadValue("has no choice", "Give a list of values, or {min: ..., max: ...}")
    return sorted(set(values), key=lambda value: math.inf if value == "bullet" else value)


def _bound(value: Any) -> float | str:
    return "start" if str(value).strip().lower() == "start" else parse_rate(value)


def _amounts_have_no_percent(constraints: Any) -> Any:
    for name, bounds in constraints.items() if isinstance(constraints, dict) else ():
        if not str(name).endswith(SHARES) and "%" in str(bounds):
            fix = "Give an amount; or bound a rate, like A.loss_share"
            raise BadValue(f"{name} is not a rate, and its bound is in percent", fix)
    return constraints


ORDERED = AfterValidator(_in_order)
Shares = Annotated[list[Share], _spread(whole=False), ORDERED]
Sums = Annotated[list[Money], _spread(whole=False), ORDERED]
Rates = Annotated[list[Annotated[float, rate_between(-0.5, 0.99)]], _spread(whole=False), ORDERED]
Numbers = Annotated[list[Number], _spread(whole=False), ORDERED]
Endowments = Annotated[
    Annotated[Annotated[Literal["least"], one_of("least")], Tag("<solved>")]
    | Annotated[dict[Months, Sums], Tag("<searched>")],
    Discriminator(lambda value: "<searched>" if isinstance(value, dict) else "<solved>"),
]


class Vary(Section):
    alpha: Shares | None = None
    share: dict[Name, Shares] = {}
    to: dict[Name, dict[Name, Shares]] = {}
    slices: dict[
        Annotated[str, one_of("CLT", "SLT", "FLT")],
        Annotated[list[Annotated[int, Field(ge=1, le=6)]], _spread(whole=True), ORDERED],
    ] = {}
    pays: dict[Name, Annotated[list[Period], ONE_OR_MORE, ORDERED]] = {}
    maturity: Annotated[list[Annotated[int, Field(ge=1, le=MAX_MONTHS)]], _spread(whole=True), ORDERED] | None = None
    reserve: Sums | None = None
    endowment: Endowments | None = None
    prices: dict[Name, Shares] = {}
    gross_irr: dict[Name, Rates] = {}
    net_irr: dict[Name, Rates] = {}
    balance: dict[Name, Sums] = added({})
    at_expense_of: Name | None = added(None)
    coupon: dict[Name, Rates] = added({})
    define: dict[Name, Numbers] = added({})


class Bounds(Section):
    """`start` is the figure of the deal as it is written."""

    min: Annotated[float | str, BeforeValidator(_bound)] | None = None
    max: Annotated[float | str, BeforeValidator(_bound)] | None = None


class Optimize(Section):
    maximize: Texts = []
    minimize: Texts = []
    subject_to: Annotated[dict[str, Bounds], BeforeValidator(_amounts_have_no_percent)] = {}
    vary: Vary | None = None
    trials: Annotated[int, Field(ge=1, le=100_000)] | None = None
    seconds: Annotated[float, Field(gt=0)] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1
    pick: Annotated[int, Field(ge=1)] | None = None
