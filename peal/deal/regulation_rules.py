"""The rules that a deal's `capital` and `compliance` blocks must keep."""

from collections.abc import Iterator

from peal.deal.keys.regulation import Capital
from peal.deal.model import Deal
from peal.deal.yaml_file import Breach
from peal.problems import listed, suggest

MOST_K_SA = 0.32  # 8% of 400%, the highest standardized weight of an ordinary exposure


def regulation_breaches(deal: Deal) -> Iterator[Breach]:
    """Each key that a method of capital lacks or would not use, and each name that the deal does not have."""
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
        fix = "Write `method: auto` for the legal order of methods, or remove them"
        yield (*key, "ratings"), "would not be used", fix


def _name_breaches(deal: Deal, terms: Capital) -> Iterator[Breach]:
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
