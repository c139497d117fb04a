"""The deal file's `capital`, `compliance` and `rating_scale` keys."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag, ValidationInfo

from peal.compat.keys import added
from peal.deal.keys.reading import ONE_OR_MORE
from peal.deal.values import (
    A_FILE,
    A_TEXT,
    BadValue,
    Months,
    Name,
    Section,
    Share,
    one_of,
    or_else,
    rate_between,
    unless_mapping,
    written_as,
)

LEGAL_TESTS = ("retention", "risk_transfer", "granularity", "homogeneity", "credit_risk")
# Basel's labels for the credit quality steps, from 1.
STEPS = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC".split()  # noqa: SIM905
MOODYS_STEPS = ["AAA", *(f"{grade}{notch}" for grade in ("AA", "A", "BAA", "BA", "B", "CAA") for notch in "123")]
BELOW_THE_TABLE = len(STEPS) + 1


def _step(value: Any) -> int:
    text = re.sub(r"\s*\(?SF\)?$", "", str(value).strip().upper())
    if text.isdecimal() and 1 <= int(text) <= BELOW_THE_TABLE:
        return int(text)
    if (label := "CCC" if text in ("CCC+", "CCC-") else text) in STEPS:
        return STEPS.index(label) + 1
    if text in MOODYS_STEPS:
        return min(MOODYS_STEPS.index(text) + 1, len(STEPS))
    if text in ("OTHER", "CC", "CA", "C", "D"):
        return BELOW_THE_TABLE
    raise BadValue(f"{value!r} is not a credit quality step", "Write 1 to 17, `other`, or a label like AA-")


def _or_scale_file(value: Any, info: ValidationInfo) -> Any:
    source = {"file": value} if isinstance(value, str) else value
    if isinstance(source, dict) and "file" in source and "read_scale" in (info.context or {}):
        return (info.context or {})["read_scale"](source)
    return value


def _best_first(scale: dict[str, dict[float, float]]) -> dict[str, dict[float, float]]:
    if not scale or not all(scale.values()):
        raise BadValue("a band has no limit", "Give each its highest expected loss, like {AAA: 0.01%, AA: 0.05%}")
    return dict(sorted(scale.items(), key=lambda band: sum(band[1].values()) / len(band[1])))


RiskWeight = Annotated[float, rate_between(0, 12.5)]
ByPortfolio = Annotated[
    Annotated[Share, Tag("<all>")]
    | Annotated[dict[Name, Share], Tag("<each>")]
    | Annotated[Literal["tape"], Tag("<tape>")],
    Discriminator(lambda value: "<each>" if isinstance(value, dict) else "<tape>" if value == "tape" else "<all>"),
]
Ratings = dict[Name, Annotated[int, written_as(_step, lambda schema: A_TEXT)]]
RatingScale = dict[str, dict[float, float]]
Limits = Annotated[dict[Annotated[float, Field(ge=0, le=100)], Share], unless_mapping(lambda limit: {0: limit})]
ScaleOrFile = Annotated[
    dict[Name, Limits], written_as(_or_scale_file, or_else({"type": "string"}, A_FILE)), AfterValidator(_best_first)
]


class RiskWeights(Section):
    senior: RiskWeight
    mezzanine: RiskWeight
    junior: RiskWeight


class Protection(Section):
    """What a bank buys in a synthetic deal."""

    tranche: Annotated[list[Name], ONE_OR_MORE, Field(min_length=1)]  # the notes that investors hold
    maturity: Months
    collateral: Annotated[str, one_of("cash")] | None = None
    guarantor: RiskWeight | None = None
    premium: Share | None = None


class Capital(Section):
    ratio: Share = 0.08
    risk_weights: RiskWeights | None = None
    method: Annotated[str, one_of("sec-sa", "sec-irba", "sec-erba", "auto")] | None = None
    sts: bool = False
    points: Annotated[str, one_of("gross", "principal")] | None = None
    tranche_maturity: Annotated[str, one_of("cash_flow", "legal")] = "cash_flow"
    look_through: bool = False
    overall_cap: bool = False
    cash_weight: RiskWeight = 0.0
    discount: Share | None = None
    k_sa: Share | None = None
    delinquent: Share | None = None
    unknown: Share = 0.0
    k_irb: Share | None = None
    expected_loss: Share | None = added(None)
    pd: ByPortfolio | None = None
    lgd: ByPortfolio | None = None
    asset_class: Annotated[str, one_of("corporate", "mortgage", "revolving", "other_retail")] | None = None
    secured_by: Annotated[str, one_of("financial", "receivables", "property", "physical")] | None = None
    sales: Annotated[float, Field(ge=0, le=10_000)] | None = None
    ratings: Ratings = {}
    protection: Protection | None = added(None)

    @property
    def on_principal(self) -> bool:
        """Whether the attachment points are measured on balances, and not on the paper's gross.

        Unless `points` says, they are under a supervisory method, and are not under given weights.
        """
        return self.points == "principal" if self.points else self.method is not None

    @property
    def has_irb(self) -> bool:
        return self.k_irb is not None or self.pd is not None

    @property
    def by_irba(self) -> bool:
        return self.method in ("sec-irba", "auto") and self.has_irb


class CapitalRevision(Section):
    """Each key given takes the place of the `capital` block's. Components that `ratings` omits keep theirs."""

    sts: bool | None = None
    cash_weight: RiskWeight | None = None
    k_sa: Share | None = None
    delinquent: Share | None = None
    unknown: Share | None = None
    k_irb: Share | None = None
    expected_loss: Share | None = added(None)
    pd: ByPortfolio | None = None
    lgd: ByPortfolio | None = None
    ratings: Ratings = {}


class Compliance(Section):
    retained: Annotated[list[Name], ONE_OR_MORE] = []
    retention: Annotated[str, one_of("vertical", "first_loss")] | None = None
    require: Annotated[list[Annotated[str, one_of(*LEGAL_TESTS)]], ONE_OR_MORE] = list(LEGAL_TESTS)
