"""A first deal for a user's own tape."""

import os
from datetime import date
from pathlib import Path

import yaml

from peal.dates import month_text
from peal.deal.exposure_types import LOAN, TYPES
from peal.deal.values import MAX_MONTHS
from peal.deal.yaml_file import flow
from peal.examples import deal_name, example, prepare
from peal.tapes.alone import LoneTape

LOAN_EVENTS = {
    "de": {"rate": "3%", "correlation": "10%", "recovery": {"rate": "40%", "lag": 6, "cost": "8%"}},
    "pe": {"rate": "10%"},
}


def write_deal_for(tape: LoneTape, folder: Path) -> Path:
    """The liabilities are those of the type's example; the tape stays where it is."""
    [file], portfolio, today = prepare(folder, ["deal.yaml"]), tape.portfolio, date.today()
    model = example(portfolio.type).read_text(encoding="utf-8")
    kind, terms = TYPES[portfolio.type], yaml.safe_load(model)
    # The examples of these types use tape columns that this tape may lack.
    events = LOAN_EVENTS if kind.shape == LOAN and "de" in kind.events else terms["portfolios"][0]["events"]
    reading = portfolio.model_dump(exclude_defaults=True, exclude={"name", "type"})
    currencies = tape.loans.fields.text("currency").filter(tape.loans.fields.in_use).drop_nulls()
    last = int(tape.exposures["term"].to_numpy().max())
    lines = [
        "# The assumptions are illustrative, not estimates: `peal calibrate` fits them to a history.",
        "format: 1",
        f"name: {flow(deal_name(folder))}",
        f"closing: {month_text(tape.loans.closing or 12 * today.year + today.month - 1)}",
        f"currency: {flow(currencies[0].upper() if len(currencies) else 'EUR')}",
        "inflation: 2%",
        *(
            [f"maturity: {min(last + 18, MAX_MONTHS)}   # leaves time for late sales and collections"]
            if kind.shape.plan_events
            else []
        ),
        "",
        "portfolios:",
        "  - name: pool",
        f"    type: {portfolio.type}   # {kind.title}",
        *(
            f"    {key}: {flow(_from(folder, value) if isinstance(value, Path) else value)}"
            for key, value in reading.items()
        ),
        "    events:",
        *(f"      {name}: {flow(event)}" for name, event in events.items()),
        model[model.index("\nscenarios:") :],
    ]
    file.write_text("\n".join(lines), encoding="utf-8")
    return file


def _from(folder: Path, file: Path) -> str:
    """Relative if the two are near, so that they can move together."""
    relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    return (relative if relative.parts.count("..") <= 2 else file.resolve()).as_posix()
