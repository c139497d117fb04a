"""The keys of the `waterfall` block. docs/market.md describes each."""

import re
from collections.abc import Collection, Iterator
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    model_validator,
)

from peal.compat.keys import added
from peal.deal.keys.reading import ONE_OR_MORE
from peal.deal.market.formulas import DAY_COUNTS, Node, days_in, parse, whole_and_part
from peal.deal.values import (
    A_FILE,
    MAX_MONTHS,
    BadValue,
    Day,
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

COLLECTIONS = "collections"
KINDS = ("fee", "interest", "principal", "transfer", "receive", "buy", "rest", "write_down")
SWITCH = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}
FORMULA_KEYS = ("coupon", "notional", "when", "until", "price", "fee", "transfer", "receive", "buy", "amount", "if")


def _formula(value: Any) -> str:
    if isinstance(value, dict | list) or value is None:
        raise BadValue("is not a formula", "Write one like `1% / 12 * previous(pool)`")
    parse(text := str(value).strip())
    return text


def _word(name: str) -> str:
    if not re.fullmatch(r"\w{1,100}", name) or re.fullmatch(r"\d+([eE]\d+|bps?)?", name):
        raise BadValue(f"{name!r} cannot be used in a formula", "Use letters, digits and underscores, like A_1")
    return name


def _refuse_cut_formulas(given: Any) -> Any:
    """Refuse a formula that YAML has cut: between braces, a comma ends a value, and the rest is taken for a key."""
    for (key, value), (rest, nothing) in pairwise(given.items() if isinstance(given, dict) else ()):
        if nothing is None and isinstance(value, str) and value.count("(") > value.count(")"):
            cause = f"YAML has cut {key!r} at its comma, between {value!r} and {rest!r}"
            raise BadValue(cause, "Put the formula in quotes, or write the keys on lines of their own, with no braces")
    return given


def _as_it_stood(value: Any) -> float | list[float]:
    """A number, a list of them, or true or false for a trigger."""
    if isinstance(value, list):
        return [parse_rate(item) for item in value]
    return SWITCH[word] if (word := str(value).strip().lower()) in SWITCH else parse_rate(value)


def _steps_from_a_file(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, dict) and "file" in value:
        return (info.context or {}).get("read_steps", lambda source: {0: 0.0})(value)
    return value


Formula = Annotated[str, BeforeValidator(_formula)]
Word = Annotated[str, AfterValidator(_word)]
Words = Annotated[list[Word], ONE_OR_MORE, Field(min_length=1)]
InOrder = Annotated[list[Words], ONE_OR_MORE, Field(min_length=1)]  # notes; those of an inner list share by balance
Calendar = Annotated[str, one_of("US", "TARGET", "UK", "weekends")]
Calendars = Annotated[
    Annotated[Calendar, Tag("<one>")] | Annotated[list[Calendar], Field(min_length=1), Tag("<all>")],
    Discriminator(lambda value: "<all>" if isinstance(value, list) else "<one>"),
]
Steps = Annotated[dict[Months, Number], Field(min_length=1)]
Definition = Annotated[
    Annotated[Formula, Tag("<formula>")] | Annotated[Steps, Tag("<by month>")],
    Discriminator(lambda value: "<by month>" if isinstance(value, dict) else "<formula>"),
    written_as(_steps_from_a_file, or_else(A_FILE)),
]


def _balance_or_notional(schema: dict[str, Any]) -> None:
    schema["anyOf"] = [{"required": [key]} for key in (schema.pop("required")[0], "notional")]


class WithFormulas(Section):
    model_config = ConfigDict(serialize_by_alias=True)
    _whole = model_validator(mode="before")(staticmethod(_refuse_cut_formulas))


class Note(WithFormulas):
    balance: Money
    notional: Formula | None = added(None)  # in place of a balance
    coupon: Formula = "0"
    day_count: Annotated[str, one_of(*DAY_COUNTS)] = "30/360"
    accrues: Day | None = added(None)
    unpaid: Annotated[str, one_of("carried", "compounds", "capitalized")] = "carried"
    rank: Annotated[int, Field(ge=1)] | None = added(None)
    price: Annotated[float, rate_between(0.001, 2)] = added(1.0)  # at issue, as a share of its balance or notional

    model_config = ConfigDict(json_schema_extra=_balance_or_notional)

    @model_validator(mode="before")
    @classmethod
    def _with_no_principal(cls, given: Any) -> Any:
        return {"balance": 0} | given if isinstance(given, dict) and given.get("notional") is not None else given

    @property
    def accrual(self) -> str:
        """The key of its interest period among a date's `years`."""
        return f"{self.day_count} from {self.accrues}" if self.accrues else self.day_count

    @property
    def issue_price(self) -> float:
        """As a share of its balance or notional. Par is nothing for a note that has no principal."""
        return 0.0 if self.notional and self.price == 1 else self.price


class Trigger(WithFormulas):
    when: Formula
    until: Formula | None = None


class Call(WithFormulas):
    when: Formula
    price: Formula = "pool"


class Collect(Section):
    """The account that each kind of cash goes to."""

    recoveries: Word = COLLECTIONS
    interest: Word = COLLECTIONS
    capital: Word = COLLECTIONS


class PayStep(WithFormulas):
    name: Word
    fee: Formula | None = None
    interest: Words | None = None
    principal: InOrder | None = None
    write_down: InOrder | None = added(None)
    transfer: Formula | None = None
    receive: Formula | None = None
    buy: Formula | None = None
    rest: Name | None = None
    amount: Formula | None = None
    to: Name | None = None
    claim: Word | None = None
    lender: Word | None = added(None)
    price: Formula | None = added(None)
    sources: Words | None = Field(default=None, alias="from")
    condition: Formula | None = Field(default=None, alias="if")

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in KINDS if getattr(self, kind) is not None]

    @property
    def formula(self) -> str | None:
        """Its amount; None if it asks for all that is owed or left."""
        return self.fee or self.transfer or self.receive or self.buy or self.amount

    @property
    def notes(self) -> list[str]:
        """The notes that the step pays, or writes down."""
        return self.interest or [note for rank in self.principal or self.write_down or [] for note in rank]

    @property
    def claim_name(self) -> str:
        """The name under which a fee's arrears are kept. Fee steps with one claim share them."""
        return f"claim {self.claim}" if self.claim else self.name


class Waterfall(Section):
    issued: Day
    first_payment: Day
    payment_day: Annotated[int, Field(ge=1, le=31)] | None = added(None)
    pays: Period = 1
    first_period: Annotated[int, Field(ge=1, le=MAX_MONTHS)] | None = None
    month_end: bool = added(False)
    calendar: Calendars | None = None
    roll: Annotated[str, one_of("following", "modified_following", "preceding")] = added("following")
    default_after: Months = 0
    collect: Collect = Collect()
    vertical: dict[Name, Share] = {}
    pool_price: Formula | None = added(None)
    notes: dict[Word, Note]
    accounts: dict[Word, Money] = {}
    liquidity: Annotated[list[Word], ONE_OR_MORE] = added([])  # the accounts that bear no loss
    define: Annotated[dict[Word, Definition], BeforeValidator(_refuse_cut_formulas)] = {}
    triggers: dict[Word, Trigger] = {}
    call: Call | None = None
    pay: list[PayStep]
    so_far: dict[Formula, Annotated[float | list[float], written_as(_as_it_stood, lambda schema: {})]] | None = added(
        None
    )

    @property
    def period(self) -> int:
        """The months between payment dates."""
        return self.pays if isinstance(self.pays, int) else 1

    def months(self, maturity: int) -> range:
        """The t of each payment date, up to the first at or after the maturity."""
        first = self.first_period or self.period
        return range(first, max(maturity, first) + self.period, self.period)

    @property
    def opening_cash(self) -> dict[str, float]:
        """Each account's cash at issue. Those that collect recoveries, interest and capital come first."""
        return dict.fromkeys([*dict(self.collect).values(), COLLECTIONS], 0.0) | self.accounts

    @property
    def cost_positions(self) -> list[str]:
        payees = (step.to for step in self.pay if step.fee is not None)
        return list(dict.fromkeys(payee for payee in payees if payee and payee not in self.notes))

    @property
    def note_positions(self) -> list[str]:
        return list(dict.fromkeys([*self.notes, *self.equity, *self.vertical]))

    @property
    def equity(self) -> list[str]:
        """The positions that take the rest. A note may be among them."""
        return list(dict.fromkeys(step.rest for step in self.pay if step.rest))

    @property
    def notionals(self) -> dict[str, str]:
        """The notes that have no principal, each with its formula."""
        return {name: note.notional for name, note in self.notes.items() if note.notional is not None}

    @property
    def parts_read(self) -> list[str]:
        """The names like `pool(fixed)` and `late(60)` that its formulas read."""
        nodes = (node for _, formula in self.formulas() for node in parse(formula).walk())
        return sorted({node.word for node in nodes if node.kind == "name" and whole_and_part(node.word)[1]})

    @property
    def groups(self) -> list[str]:
        """The portfolios that its formulas read apart."""
        return sorted({whole_and_part(name)[1] for name in self.parts_read if days_in(name) is None})

    def holders_of(self, position: str) -> list[tuple[str, float]]:
        """Who gets what is paid to a note or the equity, each with its share: the position, then any vertical notes."""
        return [(position, 1 - sum(self.vertical.values())), *self.vertical.items()]

    @property
    def residual_owner(self) -> str:
        return next(step.rest for step in reversed(self.pay) if step.rest)

    @property
    def ranks(self) -> list[list[str]]:
        """The notes by rank, from those that lose last. The order of the keys under `notes` plays no part.

        Unless the notes state their `rank`, it is the reverse of the first write-down, below the notes that it leaves
        out. With none, it follows the principal steps and then the interest steps. Notes that those always pay
        together are level, and so are those that no step names, which come last.
        """
        written_down = next((step.write_down for step in self.pay if step.write_down), [])
        repaid_together = [group for step in self.pay for group in step.principal or ()]
        paid_together = [step.interest for step in self.pay if step.interest]
        named = (note for group in (*repaid_together, *paid_together) for note in group if note in self.notes)
        in_order = list(dict.fromkeys([*named, *sorted(self.notes)]))

        def place(note: str) -> int:
            """Its stated rank, or that by the write-down; 0 with neither."""
            by_loss = (rank for rank, group in enumerate(reversed(written_down), start=2) if note in group)
            return self.notes[note].rank or next(by_loss, 1 if written_down else 0)

        def level(note: str) -> object:
            repayments = tuple(n for n, group in enumerate(repaid_together) if note in group)
            coupons = tuple(-1 - n for n, group in enumerate(paid_together) if note in group)
            return place(note) or repayments or coupons

        ranks: dict[object, list[str]] = {}
        for note in sorted(in_order, key=place):
            ranks.setdefault(level(note), []).append(note)
        return list(ranks.values())

    @property
    def age(self) -> int:
        """The months since the deal's own closing, for one that is taken up in mid-life; else 0."""
        t = (self.so_far or {}).get("t", 0)
        return 0 if isinstance(t, list) else int(t)

    def formulas(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """Each formula, with its key within the block."""
        yield from ((("define", name), formula) for name, formula in self.define.items() if isinstance(formula, str))
        if self.pool_price is not None:
            yield ("pool_price",), self.pool_price
        parts: dict[tuple[str, ...], Section | None] = {("call",): self.call}
        parts |= {("notes", name): note for name, note in self.notes.items()}
        parts |= {("triggers", name): trigger for name, trigger in self.triggers.items()}
        for key, part in [*parts.items(), *((("pay", step.name), step) for step in self.pay)]:
            for name, value in part.model_dump().items() if part else ():
                if name in FORMULA_KEYS and isinstance(value, str):
                    yield (*key, name), value

    def reached(self, formula: str, skip: tuple[str, ...] = (), given: Collection[str] = ()) -> Iterator[Node]:
        """Every part of a formula and of the definitions that it leads to, each of those once.

        It does not look within the functions to `skip`, or the definitions that are `given`.
        """
        waiting, seen = [formula], set(given)
        while waiting:
            for node in parse(waiting.pop()).walk(skip):
                yield node
                if (
                    node.kind == "name"
                    and node.word not in seen
                    and isinstance(text := self.define.get(node.word), str)
                ):
                    seen.add(node.word)
                    waiting.append(text)

    def floats(self, formula: str, given: Collection[str] = ()) -> bool:
        """Whether a formula follows the index, itself or through its definitions."""
        return any(node.kind == "name" and node.word == "index" for node in self.reached(formula, given=given))

    def definitions_used(self, skip: tuple[str, ...] = ()) -> dict[str, list[str]]:
        """For each definition by a formula, those that it names, other than within the functions to `skip`."""
        trees = {name: parse(formula) for name, formula in self.define.items() if isinstance(formula, str)}
        return {
            name: [node.word for node in tree.walk(skip) if node.kind == "name" and node.word in trees]
            for name, tree in trees.items()
        }

    def definitions_in_order(self) -> list[str]:
        """Those definitions, each after any whose value today it needs. Raises CycleError if they are circular."""
        return list(TopologicalSorter(self.definitions_used(skip=("previous",))).static_order())

    def self_using(self) -> set[str]:
        """The definitions that use themselves, through `previous`."""
        uses, recurring = self.definitions_used(), set()
        for name in uses:
            reached, new = set[str](), {name}
            while new := {used for user in new for used in uses[user]} - reached:
                reached |= new
            recurring |= {name} & reached
        return recurring

    def uses(self, name: str) -> bool:
        """Whether any formula has this name."""
        return any(
            node.kind == "name" and node.word == name
            for _, formula in self.formulas()
            for node in parse(formula).walk()
        )
