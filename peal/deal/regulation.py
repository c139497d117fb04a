"""The deal file's `capital`, `compliance` and `rating_scale` keys, and the rules that they must keep."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, ValidationInfo

from peal.deal.reading import as_list
from peal.deal.values import BadValue, Name, Section, Share, one_of, rate_between, unless_mapping
from peal.deal.yaml_file import Breach
from peal.problems import listed, suggest

if TYPE_CHECKING:
    from peal.deal.model import Deal

LEGAL_TESTS = ("retention", "risk_transfer", "granularity", "homogeneity", "credit_risk")
# Basel's labels for the credit quality steps, from 1.
STEPS = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC".split()  # noqa: SIM905
MOODYS_STEPS = ["AAA", *(f"{grade}{notch}" for grade in ("AA", "A", "BAA", "BA", "B", "CAA") for notch in "123")]
MOST_K_SA = 0.32  # 8% of 400%, the highest standardized weight of an ordinary exposure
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
RatingScale = dict[str, dict[float, float]]
Limits = Annotated[dict[Annotated[float, Field(ge=0, le=100)], Share], unless_mapping(lambda limit: {0: limit})]
ScaleOrFile = Annotated[dict[Name, Limits], BeforeValidator(_or_scale_file), AfterValidator(_best_first)]


class RiskWeights(Section):
    senior: RiskWeight
    mezzanine: RiskWeight
    junior: RiskWeight


class Capital(Section):
    ratio: Share = 0.08
    risk_weights: RiskWeights | None = None
    method: Annotated[str, one_of("sec-sa", "sec-irba", "sec-erba", "auto")] | None = None
    sts: bool = False
    points: Annotated[str, one_of("gross", "principal")] = "gross"
    tranche_maturity: Annotated[str, one_of("cash_flow", "legal")] = "cash_flow"
    look_through: bool = False
    discount: Share | None = None
    k_sa: Share | None = None
    delinquent: Share | None = None
    unknown: Share = 0.0
    k_irb: Share | None = None
    pd: ByPortfolio | None = None
    lgd: ByPortfolio | None = None
    asset_class: Annotated[str, one_of("corporate", "mortgage", "revolving", "other_retail")] | None = None
    sales: Annotated[float, Field(ge=0, le=10_000)] | None = None
    ratings: dict[Name, Annotated[int, BeforeValidator(_step)]] = {}

    @property
    def by_irba(self) -> bool:
        return self.method in ("sec-irba", "auto") and (self.k_irb is not None or self.pd is not None)


class Compliance(Section):
    retained: Annotated[list[Name], BeforeValidator(as_list)] = []
    retention: Annotated[str, one_of("vertical", "first_loss")] | None = None
    require: Annotated[list[Annotated[str, one_of(*LEGAL_TESTS)]], BeforeValidator(as_list)] = list(LEGAL_TESTS)


def regulation_breaches(deal: "Deal") -> Iterator[Breach]:
    for name in deal.compliance.retained if deal.compliance else []:
        if name not in deal.positions.notes:
            yield ("compliance", "retained"), f"{name!r} is not a note", suggest(name, deal.positions.notes)
    if deal.capital:
        yield from _method_breaches(deal.capital)
        yield from _name_breaches(deal, deal.capital)


def _method_breaches(terms: Capital) -> Iterator[Breach]:
    key, has_irb = ("capital",), terms.k_irb is not None or terms.pd is not None
    if (terms.method is None) == (terms.risk_weights is None):
        yield key, "needs one source of risk weights", "Give either `risk_weights` or a `method`"
    if terms.method == "sec-sa" and terms.k_sa is None:
        yield key, "SEC-SA needs `k_sa`", "Give 8% of the pool's standardized risk weight, like 6% for 75%"
    if (terms.k_sa or 0) > MOST_K_SA:
        yield (*key, "k_sa"), "looks like a risk weight", "Give 8% of it, like 6% for 75%"
    if terms.method == "sec-irba" and not has_irb:
        yield key, "SEC-IRBA needs the pool's K_IRB", "Give `k_irb` or `pd`, and `lgd`"
    if terms.method == "sec-erba" and not terms.ratings:
        yield key, "SEC-ERBA needs `ratings`", "Give each rated component its step, like {senior: AAA}"
    if terms.method == "auto" and not (has_irb or terms.k_sa is not None or terms.ratings):
        yield key, "no method has what it needs", "Give `k_irb` or `pd`, `k_sa`, or `ratings`"
    if terms.k_irb is not None and terms.pd is not None:
        yield key, "K_IRB is given twice", "Keep `k_irb` or `pd`"
    if terms.lgd is None and (terms.pd is not None or terms.by_irba):
        yield key, "the IRB formulas need `lgd`", "Add it, like 45%"
    if terms.lgd == "tape":
        yield (*key, "lgd"), "a tape has no LGD", "Give a rate, or one for each portfolio"
    if terms.look_through and not has_irb and terms.k_sa is None:
        yield (*key, "look_through"), "needs the pool's own capital charge", "Give `k_sa`, `k_irb` or `pd`"
    if terms.ratings and terms.method not in ("sec-erba", "auto"):
        yield (
            (*key, "ratings"),
            "would not be used",
            "Write `method: auto` for the legal order of methods, or remove them",
        )


def _name_breaches(deal: "Deal", terms: Capital) -> Iterator[Breach]:
    components, portfolios = [each.name for each in deal.design], [each.name for each in deal.portfolios]
    for name in terms.ratings.keys() - set(components):
        yield ("capital", "ratings", name), f"{name!r} is not a component", suggest(name, components)
    for key, value in (("pd", terms.pd), ("lgd", terms.lgd)):
        if isinstance(value, dict) and set(value) != set(portfolios):
            yield ("capital", key), "does not match the portfolios", f"Give one for each of: {listed(portfolios, 25)}"
    annual = [any(getattr(event, "pd", None) == "annual" for _, event in p.events.given()) for p in deal.portfolios]
    if terms.pd == "tape" and not all(annual):
        yield ("capital", "pd"), "needs the tape's one-year `pd`", "Give every portfolio an event with `pd: annual`"
    types = {portfolio.type for portfolio in deal.portfolios}
    if terms.lgd is not None and terms.asset_class is None and (len(types) > 1 or types == {"CL"}):
        cause = "the pool mixes types" if len(types) > 1 else "CL is also the default type of any tape"
        fix = "Give `asset_class`: corporate, mortgage, revolving or other_retail"
        yield ("capital",), f"{cause}, so its IRB class is in doubt", fix
