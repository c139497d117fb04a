"""The deal file's keys. docs/deal-file.md describes each; rules.py relates them to one another."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Discriminator, Field, Tag, model_validator

from peal.compat.keys import added
from peal.deal.discount import Discount, follows_the_index
from peal.deal.exposure_types import TYPES
from peal.deal.keys.esma import Esma
from peal.deal.keys.events import DealEvents, PortfolioEvents
from peal.deal.keys.ongoing import Ongoing
from peal.deal.keys.optimize import Optimize
from peal.deal.keys.reading import ONE_OR_MORE, FileLayout, Reading, Texts
from peal.deal.keys.regulation import Capital, Compliance, ScaleOrFile
from peal.deal.keys.sizing import Sizing
from peal.deal.keys.stress import Stress
from peal.deal.keys.studies import MarketTables, Rivals
from peal.deal.market.keys import Note, Waterfall
from peal.deal.values import (
    A_RATE,
    MAX_MONTHS,
    SUPER_SENIOR,
    Amount,
    BadValue,
    DealName,
    File,
    IndexByMonth,
    Money,
    Month,
    Months,
    Name,
    Period,
    Section,
    Share,
    ShareByMonth,
    one_of,
    or_curve_file,
    or_else,
    rate_between,
    unless_mapping,
    written_as,
)

FORMAT = 1
STUDY_KEYS = ("stress", "optimize", "tables", "compare", "sizing", "esma")  # no table of a run depends on these
STRUCTURE_KEYS = ("positions", "design", "waterfall")  # what is promised depends on these; the pool does not
REFUNDS = "(refunds to borrowers)"  # their line in an instruction
PURCHASES = "(purchases of loans)"  # likewise
TRANCHES = ("CLT", "SLT", "FLT")
MAX_SCENARIOS, MOST_FOR_PRECISION = 10_000_000, 1_000_000


def _format(value: Any) -> int:
    if str(value) != str(FORMAT):
        raise BadValue(f"format {value} is not one that this version reads", "Write `format: 1`, or upgrade")
    return FORMAT


def _as_slice(value: Any) -> Any:
    spelled_out = isinstance(value, dict) and not all(str(key).isdecimal() for key in value)
    return value if spelled_out or isinstance(value, BaseModel) else {"share": value}


Names = Annotated[list[Name], ONE_OR_MORE]
Correlation = Annotated[float, rate_between(-1, 1)]
Correlations = Annotated[
    Annotated[Correlation, Tag("<all pairs>")] | Annotated[list[list[Correlation]], Tag("<matrix>")],
    Discriminator(lambda value: "<matrix>" if isinstance(value, list) else "<all pairs>"),
]


class TapeSource(FileLayout):
    tape: File


Where = Annotated[
    Annotated[dict[str, Texts], Tag("<values>")] | Annotated[str, Field(min_length=1), Tag("<condition>")],
    Discriminator(lambda value: "<condition>" if isinstance(value, str) else "<values>"),
]


class Portfolio(TapeSource):
    where: Where = {}  # type: ignore[assignment]
    name: Name
    type: Annotated[str, one_of(*TYPES)] = "CL"
    schedule: File | None = None
    starts: Months = 0
    keep: Texts = added([])
    events: PortfolioEvents = PortfolioEvents()

    def part_struck(self, stop: str) -> str:
        stated: str | None = getattr(getattr(self.events, stop), "strikes", None)
        return stated or ("interest" if stop in TYPES[self.type].shape.interest_only_stops else "both")

    @property
    def opening_part(self) -> str:
        """What a default on the tape or in a report stops. An estate whose tenant defaults is still sold."""
        return "interest" if TYPES[self.type].shape.interest_only_stops else "both"


class Dependence(Section):
    factors: Correlations | None = None
    copula: Annotated[str, one_of("gaussian", "student")] = "gaussian"
    degrees: Annotated[float, Field(ge=2, le=1000)] | None = None


Precision = Annotated[float, rate_between(1e-9, 1)]
Precisions = Annotated[
    Annotated[Precision, Tag("<all>")] | Annotated[dict[Name, Precision], Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, dict) else "<all>"),
]


class Scenarios(Section):
    count: int = Field(default=10_000, ge=1, le=MAX_SCENARIOS)
    seed: int = Field(default=1, ge=0, lt=2**63)
    sampling: Annotated[str, one_of("random", "stratified", "expected")] = "random"
    precision: Precisions | None = None
    file: File | None = None
    read: Reading = Reading()

    @model_validator(mode="before")
    @classmethod
    def _count(cls, given: Any) -> Any:
        """Fill in `count`. With a precision it is the most that may be drawn; expected flows are one scenario."""
        if isinstance(given, dict) and str(given.get("sampling")).lower() == "expected":
            return given | {"count": 1}
        if isinstance(given, dict) and "count" not in given:
            if "file" in given:
                raise BadValue(
                    "an event log needs its `count` of scenarios", "Add it: a scenario with no row is the base"
                )
            return given | {"count": MOST_FOR_PRECISION} if given.get("precision") else given
        return given

    @property
    def expected(self) -> bool:
        return self.sampling == "expected"

    @property
    def stratified(self) -> bool:
        return self.sampling == "stratified"


class Tranching(Section):
    alpha: Share = 0.99
    tail: Annotated[str, one_of("mean", "superquantile")] = "mean"
    basis: Annotated[str, one_of("TNL", "TL", "L")] = "TNL"


class Positions(Section):
    costs: Names
    notes: Names
    _is_assumed: bool = False

    @property
    def is_assumed(self) -> bool:
        """Whether they are in the order of a waterfall's steps, since the deal does not list them."""
        return self._is_assumed

    @property
    def all(self) -> list[str]:
        return self.costs + self.notes


class Slice(Section):
    """A vertical component: one position's part of a component."""

    share: ShareByMonth
    pays: Period | None = None


class Component(Section):
    """A horizontal component: one rung of the waterfall."""

    name: Name
    tranche: Annotated[str, one_of(*TRANCHES)]
    share: ShareByMonth | None = None
    amount: Amount | None = None
    rate: ShareByMonth | None = None
    balance: Annotated[str, one_of("scheduled", "actual")] = added("scheduled")  # that `rate` is on
    pays: Period = 1
    to: dict[
        Name,
        Annotated[
            Slice, written_as(_as_slice, or_else(A_RATE, {"type": "object", "propertyNames": {"pattern": r"^\d+$"}}))
        ],
    ]

    @property
    def takes_the_rest(self) -> bool:
        return self.share is None and self.amount is None and self.rate is None

    def period_of(self, position: str) -> int | Literal["bullet"]:
        return self.to[position].pays or self.pays


class SuperSenior(Section):
    claim: Annotated[str, one_of("realized", "mean")] = "realized"


class Deal(Section):
    format: Annotated[int, BeforeValidator(_format)] = FORMAT
    name: DealName
    closing: Month
    currency: Name = "EUR"
    inflation: Annotated[float, rate_between(-0.5, 0.99)] = 0.0
    discount: Discount | None = added(None)
    maturity: Annotated[int, Field(ge=1, le=MAX_MONTHS)] | None = None
    reserve: Money = 0.0
    endowment: Annotated[dict[Months, Money], unless_mapping(lambda amount: {0: amount})] = {}
    cash_rate: Annotated[float, rate_between(-0.5, 0.99)] = added(0.0)
    prices: dict[Name, Share] | None = None
    yields: dict[Name, Annotated[float, rate_between(-0.5, 0.99)]] | None = added(None)
    super_senior: SuperSenior = SuperSenior()
    portfolios: list[Portfolio]
    index: Annotated[IndexByMonth, or_curve_file(dated=True)] | None = None
    events: DealEvents = DealEvents()
    dependence: Dependence = Dependence()
    scenarios: Scenarios = Scenarios()
    tranching: Tranching = Tranching()
    positions: Positions
    design: list[Component]
    waterfall: Waterfall | None = added(None)
    nominal: dict[Name, Money] | None = None
    capital: Capital | None = None
    compliance: Compliance | None = None
    rating_scale: ScaleOrFile | None = None
    actuals: File | None = None
    ongoing: Ongoing = Ongoing()
    stress: Stress | None = None
    optimize: Optimize | None = None
    tables: MarketTables | None = added(None)
    compare: Rivals | None = added(None)
    sizing: Sizing | None = added(None)
    esma: Esma | None = added(None)

    @model_validator(mode="before")
    @classmethod
    def _in_place_of_a_design(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("waterfall") is not None:
            return {"portfolios": [], "design": [], "positions": {"costs": [], "notes": []}} | given
        return given

    @model_validator(mode="after")
    def _with_those_that_are_paid(self) -> "Deal":
        """Fill in a waterfall's `positions`. The super senior needs a cost position, even where no step pays a fee."""
        if self.waterfall is None or self.positions.all:
            return self
        paid = Positions(costs=self.waterfall.cost_positions or ["costs"], notes=self.waterfall.note_positions)
        paid._is_assumed = True
        return self.model_copy(update={"positions": paid})

    @property
    def components(self) -> list[Component]:
        """The waterfall in order of priority: the implicit super senior, then the design."""
        owner = {self.positions.costs[0]: Slice(share={0: 1.0})}
        return [Component(name=SUPER_SENIOR, tranche="CLT", to=owner), *self.design]

    @property
    def fees(self) -> list[str]:
        """The components that only cost positions hold, or a waterfall's fee steps."""
        if self.waterfall:
            return [step.name for step in self.waterfall.pay if step.fee]
        return [component.name for component in self.design if set(component.to) <= set(self.positions.costs)]

    @property
    def coupon_notes(self) -> dict[str, Note]:
        """The notes that have a balance and a coupon, by name. A design has none."""
        return self.waterfall.notes if self.waterfall else {}

    @property
    def definitions(self) -> dict[str, Any]:
        return self.waterfall.define if self.waterfall else {}

    @property
    def opening_cash(self) -> float:
        return sum(self.waterfall.accounts.values()) if self.waterfall else self.reserve

    @property
    def default_after(self) -> int:
        return self.waterfall.default_after if self.waterfall else 0

    @property
    def is_taken_up(self) -> bool:
        """Whether it was under way before its `closing`, and so has loans that it wrote off earlier."""
        return self.waterfall is not None and self.waterfall.so_far is not None

    @property
    def needs_pool_flows(self) -> bool:
        """Whether it is paid on the pool's actual balance, which the scenarios then work out."""
        return self.waterfall is not None or any(component.balance == "actual" for component in self.design)

    @property
    def parts_read(self) -> list[str]:
        """The parts of the pool's figures that a waterfall reads, like `pool(fixed)` and `late(60)`."""
        return self.waterfall.parts_read if self.waterfall else []

    @property
    def groups(self) -> list[str]:
        """The portfolios whose own flows it is paid on, which the scenarios then keep apart."""
        return self.waterfall.groups if self.waterfall else []

    @property
    def liquidity(self) -> float:
        """The opening cash that bears no loss."""
        return sum(self.waterfall.opening_cash[name] for name in self.waterfall.liquidity) if self.waterfall else 0.0

    @property
    def is_two_way(self) -> bool:
        """Whether a payment can be below 0: a note lends, or is written up."""
        return self.waterfall is not None and any(step.lender or step.write_down for step in self.waterfall.pay)

    @property
    def needs_base_flows(self) -> bool:
        """Whether what it promises comes from paying the base scenario's flows, told apart."""
        return self.waterfall is not None

    @property
    def states_balances(self) -> bool:
        """Whether the file gives the notes' amounts at issue, which otherwise follow from their cash."""
        return self.waterfall is not None or self.nominal is not None

    @property
    def capital_basis(self) -> str:
        """What regulatory capital is measured on: `principal`, or the paper's `gross` cash."""
        return "principal" if self.waterfall or (self.capital and self.capital.on_principal) else "gross"

    @property
    def kind(self) -> str:
        """The key that holds its structure, for a table or a message."""
        return "waterfall" if self.waterfall else "design"

    @property
    def pricing(self) -> str:
        """How its notes get their prices, in words."""
        if self.waterfall:
            return "at par" if all(note.price == 1 for note in self.coupon_notes.values()) else "at its prices"
        if self.yields:
            return "at its yields"
        return "by shares" if self.prices else "at fair value"

    def last_month(self, maturity: int) -> int:
        """TP: the month of the first payment date at or after this maturity."""
        return self.waterfall.months(maturity)[-1] if self.waterfall else maturity

    def without_structure(self) -> "Deal":
        """The same pool and assumptions, for scenarios that no waterfall will be paid on."""
        return self.model_copy(update={"waterfall": None, "design": []})

    @property
    def factor_correlations(self) -> list[list[float]]:
        given, places = self.dependence.factors, range(len(self.portfolios))
        if isinstance(given, list):
            return given
        return [[1.0 if row == column or given is None else given for column in places] for row in places]

    @property
    def edition(self) -> int:
        """The edition of the rules by which its tapes and reports are read: the oldest of any portfolio."""
        return min(portfolio.read.edition for portfolio in self.portfolios)

    @property
    def discounts_at_the_index(self) -> bool:
        return self.discount is not None and follows_the_index(self.discount)

    @property
    def monthly_discount(self) -> float:
        """d = 1 + inflation / 12."""
        return 1 + self.inflation / 12
