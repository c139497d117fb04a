"""A first deal: a copy of a shipped example, or one for a user's own tape."""

import os
import re
from datetime import date
from pathlib import Path

import yaml

from peal.core.dates import month_text
from peal.data import example
from peal.deal.exposure_types import LOAN, TYPES
from peal.deal.values import MAX_MONTHS
from peal.deal.yaml_file import flow
from peal.problems import InputError, Problem, refusal
from peal.tapes.meanings.tape.standalone import StandaloneTape

LOAN_EVENTS = {
    "de": {"rate": "3%", "correlation": "10%", "recovery": {"rate": "40%", "lag": 6, "cost": "8%"}},
    "pe": {"rate": "10%"},
}


def write_deal_for(tape: StandaloneTape, folder: Path) -> Path:
    """Write a deal file with the liabilities of the type's example, and return it. The tape stays where it is."""
    [file], portfolio, today = _new_files(folder, ["deal.yaml"]), tape.portfolio, date.today()
    model = example(portfolio.type).read_text(encoding="utf-8")
    kind, terms = TYPES[portfolio.type], yaml.safe_load(model)
    # The examples of these types use tape columns that this tape may lack.
    events = LOAN_EVENTS if kind.shape == LOAN and "de" in kind.events else terms["portfolios"][0]["events"]
    reading = portfolio.model_dump(exclude_defaults=True, exclude={"name", "type"})
    last = int(tape.exposures["term"].to_numpy().max())
    lines = [
        "# The assumptions are illustrative, not estimates: `peal calibrate` fits them to a history.",
        "format: 1",
        f"name: {flow(_deal_name(folder))}",
        f"closing: {month_text(tape.loans.closing or 12 * today.year + today.month - 1)}",
        f"currency: {flow(tape.loans.currency or 'EUR')}",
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


def write_starter(folder: Path, exposure_type: str | None) -> list[Path]:
    """Copy a type's example into a folder, under the folder's name. Returns the files written."""
    home = example(exposure_type).parent
    sources = sorted(home.rglob("*.*"))
    copies = _new_files(folder, [str(source.relative_to(home)) for source in sources])
    for source, copy in zip(sources, copies, strict=True):
        copy.parent.mkdir(exist_ok=True)
        text = source.read_text(encoding="utf-8")
        copy.write_text(re.sub(r"(?m)^name: .*", f"name: {_deal_name(folder)}", text), encoding="utf-8")
    return copies


def _new_files(folder: Path, names: list[str]) -> list[Path]:
    """The paths of these new files, after making their folder. Raises InputError if one exists."""
    paths = [folder / name for name in names]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(*(Problem(path, "", "exists already", "Name another folder") for path in taken))
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise refusal(folder, "", "cannot be a folder: a file is in the way", "Name another")
    folder.mkdir(parents=True, exist_ok=True)
    return paths


def _deal_name(folder: Path) -> str:
    """A valid name for a deal, from its folder's."""
    name = re.sub(r"\W+", "-", folder.resolve().name)[:60].strip("-")
    return name if name.lower() not in ("", "null") else "my-deal"


def _from(folder: Path, file: Path) -> str:
    """Relative if the two are near, so that they can move together."""
    relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    return (relative if relative.parts.count("..") <= 2 else file.resolve()).as_posix()
