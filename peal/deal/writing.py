"""A deal as text again: the optimizer's winner, and the assumptions that a report lists."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from peal.core.digests import digest
from peal.deal.model import Component, Deal
from peal.deal.values import period_name
from peal.deal.yaml_file import flow

MARK = "# Written by `peal optimize`, which replaces it only while it is unedited: "
RATES = (
    "rate",
    "correlation",
    "cost",
    "inflation",
    "ratio",
    "alpha",
    "cash_weight",
    "k_sa",
    "k_irb",
    "lgd",
    "pd",
    "volatility",
    "cumulative",
    "timing",
)


def stated(deal: Deal, **choice: Any) -> dict[str, Any]:
    """The deal's keys as one would write them. `choice` is which, as `model_dump` takes it."""
    data = deal.model_dump(mode="json", exclude_none=True, **choice)
    data |= {"format": deal.format, "currency": deal.currency}
    data["scenarios"] = {"count": deal.scenarios.count, "seed": deal.scenarios.seed} | data.get("scenarios", {})
    data["tranching"] = {"alpha": deal.tranching.alpha} | data.get("tranching", {})
    data = {
        key: value
        if key in ("stress", "sizing", "tables", "rating_scale", "waterfall", "esma")
        else readable(key, value)
        for key, value in data.items()
    }
    data["design"] = [_component(component) for component in deal.design]
    if deal.waterfall:
        del data["design"]
    if deal.prices:
        data["prices"] = {note: _percent(share) for note, share in deal.prices.items()}
    return {key: data[key] for key in Deal.model_fields if key in data}


def assumptions(deal: Deal, exclude: Any) -> Iterator[tuple[str, str]]:
    """Every term, defaults included, a line each."""
    for key, value in stated(deal, exclude=exclude).items():
        if key == "portfolios":
            for portfolio in value:
                name, events = portfolio.pop("name"), portfolio.pop("events")
                yield f"portfolio {name}", flow(portfolio)
                yield from ((f"portfolio {name}: {event}", flow(terms)) for event, terms in events.items())
        elif key == "design":
            yield from ((f"component {component.pop('name')}", flow(component)) for component in value)
        elif key == "waterfall":
            steps = value.pop("pay")
            yield from ((f"waterfall: {name}", flow(terms)) for name, terms in value.items() if terms != {})
            yield from ((f"step {step.pop('name')}", flow(step)) for step in steps)
        elif value != {}:
            yield key.replace("_", " "), value if isinstance(value, str) else flow(value)


def deal_text(deal: Deal) -> str:
    """The text of a deal file for this deal. Its paths are absolute, so it runs wherever it is put."""
    lines = []
    for key, value in stated(deal, exclude_defaults=True, exclude={"optimize", "compare"}).items():
        if key == "portfolios":
            lines.append("portfolios:")
            for portfolio in value:
                name_first = {"name": portfolio["name"]} | portfolio
                lines += [
                    f"  {'-' if name == 'name' else ' '} {name}: {flow(terms)}" for name, terms in name_first.items()
                ]
        elif key == "waterfall":
            steps = value.pop("pay")
            lines += ["waterfall:", *(f"  {name}: {flow(terms)}" for name, terms in value.items())]
            lines += ["  pay:", *(f"    - {flow(step)}" for step in steps)]
        elif key == "design":
            lines += ["design:", *(f"  - {flow(component)}" for component in value)]
        else:
            lines.append(f"{key}: {flow(value)}")
    body = "\n".join(lines) + "\n"
    return f"{MARK}{digest(body)}\n{body}"


def is_unedited(file: Path) -> bool:
    """Whether a file is just as `peal optimize` wrote it."""
    first, _, body = file.read_text(encoding="utf-8", errors="replace").partition("\n")
    return first == MARK + digest(body)


def _percent(share: float) -> str:
    """A share as a percentage, with every digit, so that it reads back as the same float."""
    return f"{(Decimal(repr(share)) * 100).normalize():f}%"


def _levels(steps: dict[int, float]) -> Any:
    return _percent(steps[0]) if list(steps) == [0] else {t: _percent(level) for t, level in steps.items()}


def _component(component: Component) -> dict[str, Any]:
    sizes = {
        "share": component.share and _levels(component.share),
        "amount": component.amount,
        "rate": component.rate and _levels(component.rate),
        "balance": "actual" if component.balance == "actual" else None,
    }
    return {
        "name": component.name,
        "tranche": component.tranche,
        **{key: size for key, size in sizes.items() if size is not None},
        "pays": period_name(component.pays),
        "to": {
            holder: {"share": _levels(part.share), "pays": period_name(part.pays)} if part.pays else _levels(part.share)
            for holder, part in component.to.items()
        },
    }


def readable(key: str, value: Any) -> Any:
    """Undo what validation spells out, and write the usual rates as percentages."""
    if isinstance(value, list):
        return [readable(key, item) for item in value]
    if not isinstance(value, dict) or key in ("where", "columns", "values", "fill"):
        return _percent(value) if key in RATES and isinstance(value, float) else value
    if value and all(name.isdecimal() for name in value) and key in ("rate", "lag", "months", "endowment", "index"):
        by_month = {int(month): readable(key, level) for month, level in value.items()}
        if key in ("lag", "months") and len(by_month) == 1:
            return min(by_month)
        return by_month[0] if key == "rate" and list(by_month) == [0] else by_month
    return {name: readable(name, item) for name, item in value.items()}
