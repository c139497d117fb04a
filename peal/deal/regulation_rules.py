"""The rules that a deal's `capital` and `compliance` blocks must keep."""

from collections.abc import Iterator

from peal.core.dates import month_number, month_text
from peal.deal.keys.regulation import Capital
from peal.deal.model import Deal
from peal.deal.revisions import capital_terms
from peal.deal.values import MAX_MONTHS
from peal.deal.yaml_file import Breach
from peal.problems import listed, suggest

MOST_K_SA = 0.32  # 8% of 400%, the highest standardized weight of an ordinary exposure


def regulation_breaches(deal: Deal) -> Iterator[Breach]:
    """Each key that a method of capital lacks or would not use, and each name that the deal does not have."""
    for name in deal.compliance.retained if deal.compliance else []:
        if name not in deal.positions.notes:
            yield ("compliance", "retained"), f"{name!r} is not a note", suggest(name, deal.positions.notes)
    yield from _nominal_breaches(deal)
    yield from _protection_breaches(deal)
    if not (deal.capital and deal.capital.method):
        for month in (month for month, revision in deal.ongoing.revisions.items() if revision.capital):
            yield ("ongoing", "revisions", month, "capital"), "would not be used", "Give `capital` a `method`"
    reported: set[Breach] = set()
    for t, terms in capital_terms(deal, 2 * MAX_MONTHS).items() if deal.capital else ():
        revision_key = ("ongoing", "revisions", month_text(month_number(deal.closing) + t)) if t else ()
        new = [breach for breach in (*_method_breaches(terms), *_name_breaches(deal, terms)) if breach not in reported]
        yield from (((*revision_key, *key), cause, fix) for key, cause, fix in new)
        reported |= set(new)


def _nominal_breaches(deal: Deal) -> Iterator[Breach]:
    held = [component.name for component in deal.design if component.name not in deal.fees]
    if deal.nominal is not None and set(deal.nominal) != set(held):
        yield ("nominal",), "does not match the components that notes hold", f"Give one for each of: {listed(held, 25)}"
    elif deal.nominal is not None and not any(deal.nominal.values()):
        yield ("nominal",), "is 0 for every component", "Give each one's amount at closing, in money"


def _protection_breaches(deal: Deal) -> Iterator[Breach]:
    if not (deal.capital and (protection := deal.capital.protection)):
        return
    key, notes = ("capital", "protection"), deal.positions.notes
    for name in protection.tranche:
        if name not in notes:
            yield (*key, "tranche"), f"{name!r} is not a note", suggest(name, notes)
    if (protection.collateral is None) == (protection.guarantor is None):
        yield key, "needs one thing that backs it", "Give `collateral: cash`, or the `guarantor`'s risk weight"
    if protection.premium is None and not set(protection.tranche) <= deal.coupon_notes.keys():
        yield key, "the tranche has no coupon, so its cost is unknown", "Give the `premium`, like 9% a year"
    kept = [name for name in notes if name not in protection.tranche]
    if deal.compliance is None or set(deal.compliance.retained) != set(kept):
        fix = f"Write `compliance: {{retained: [{', '.join(kept)}]}}`"
        yield key, "the bank retains every note that is not protected, and no other", fix


def _method_breaches(terms: Capital) -> Iterator[Breach]:
    key, has_irb = ("capital",), terms.has_irb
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
    if terms.expected_loss is not None and (terms.k_irb is None or terms.expected_loss > terms.k_irb):
        yield (*key, "expected_loss"), "is a part of `k_irb`", "Give a `k_irb` that includes it, or remove it"
    if terms.protection and terms.k_irb is not None and terms.expected_loss is None:
        yield key, "relief needs the part of `k_irb` that is expected loss", "Add `expected_loss`, like 0.5%"
    if terms.protection and not has_irb and terms.k_sa is None:
        yield key, "relief needs the pool's own capital charge", "Give `k_sa`, `k_irb` or `pd`"
    if terms.lgd is None and (terms.pd is not None or terms.by_irba):
        yield key, "the IRB formulas need `lgd`", "Add it, like 45%"
    if terms.discount == 1:
        yield (*key, "discount"), "leaves nothing for the notes", "Give the share of the capital that was not paid for"
    if terms.lgd == "tape":
        yield (*key, "lgd"), "a tape has no LGD", "Give a rate, or one for each portfolio"
    for cap in ("look_through", "overall_cap"):
        if getattr(terms, cap) and not has_irb and terms.k_sa is None:
            yield (*key, cap), "needs the pool's own capital charge", "Give `k_sa`, `k_irb` or `pd`"
    if terms.ratings and terms.method not in ("sec-erba", "auto"):
        fix = "Write `method: auto` for the legal order of methods, or remove them"
        yield (*key, "ratings"), "would not be used", fix


def _name_breaches(deal: Deal, terms: Capital) -> Iterator[Breach]:
    components = [component.name for component in deal.design]
    components += deal.coupon_notes
    portfolios = [portfolio.name for portfolio in deal.portfolios]
    for name in terms.ratings.keys() - set(components):
        yield ("capital", "ratings", name), f"{name!r} is not a component", suggest(name, components)
    for key, value in (("pd", terms.pd), ("lgd", terms.lgd)):
        if isinstance(value, dict) and set(value) != set(portfolios):
            yield ("capital", key), "does not match the portfolios", f"Give one for each of: {listed(portfolios, 25)}"
    annual = [any(getattr(event, "pd", None) == "annual" for _, event in p.events.given()) for p in deal.portfolios]
    if terms.pd == "tape" and not all(annual):
        yield ("capital", "pd"), "needs the tape's one-year `pd`", "Give every portfolio an event with `pd: annual`"
    types = {portfolio.type for portfolio in deal.portfolios}
    classed = terms.asset_class in ("mortgage", "revolving") if terms.asset_class else types <= {"ML", "CC"}
    if terms.secured_by and (classed or terms.lgd is None):
        yield (
            ("capital", "secured_by"),
            "would not be used",
            "It sets the floor on `lgd` of corporate and other retail loans",
        )
    if terms.lgd is not None and terms.asset_class is None and (len(types) > 1 or types == {"CL"}):
        cause = "the pool mixes types" if len(types) > 1 else "CL is also the default type of any tape"
        fix = "Give `asset_class`: corporate, mortgage, revolving or other_retail"
        yield ("capital",), f"{cause}, so its IRB class is in doubt", fix
