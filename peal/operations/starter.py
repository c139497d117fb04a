"""A first deal: a copy of a shipped example, or one for a user's own tape."""

import math
import re
from contextlib import suppress
from datetime import date
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import yaml

from peal.core.dates import month_number, month_text, months_later
from peal.data import FAMILIES, FOLDER, example
from peal.deal.editing import path_from
from peal.deal.exposure_types import LOAN, TYPES
from peal.deal.filing import missing_keys, with_placeholders
from peal.deal.schema import deal_schema
from peal.deal.values import MAX_MONTHS
from peal.deal.yaml_file import flow
from peal.operations.assumptions import Assumptions, Group
from peal.pool.model import Pool
from peal.problems import InputError, Problem, refusal
from peal.tapes.meanings.tape.profile import totals
from peal.tapes.meanings.tape.standalone import StandaloneTape

# A dearer loan is a riskier one: the illustrative CDR is a share of the pool's rate above a prime one, within limits.
PRIME_RATE, SHARE_LOST, CDR_LIMITS = 0.04, 0.8, (0.005, 0.2)
# Of a market structure: as shares of all the notes, and of the pool's yield after losses and the fee.
SIZES, COUPONS = {"A": 0.825, "B": 0.1, "C": 0.075}, {"senior": 0.68, "mezzanine": 0.85, "junior": 1.1}
# Its overcollateralization at closing is a multiple of the pool's expected net loss, within limits.
LOSS_COVER, CUSHION_LIMITS = 1.5, (0.03, 0.5)
RESERVE, TARGET_STEP = 0.01, 0.01  # of the pool; the target is this much above the closing's
STRESSES = ("x4", "x3", "x2")  # of defaults, from the senior down
SCHEMA = "deal.schema.json"
SERVICING_FEE, HIGHEST_RATE = 0.005, 0.09
PLAN_YIELD, PLAN_ADVANCE = 0.045, 0.6  # for assets that have no rate
PASSED_COUPON = '(interest - servicing_fee) / (A * years("30/360"))'
DEFAULT_AFTER = 4
RUN_OFF = 18  # months after the last instalment, for late sales, write-offs and recoveries


def write_deal_for(tape: StandaloneTape, folder: Path, fitted: Assumptions | None) -> Path:
    """Write a deal file with the liabilities of the type's example, and return it. The tape stays where it is."""
    [file] = _new_files(folder, ["deal.yaml"])
    portfolio = tape.portfolio
    today = date.today()
    model = example(portfolio.type).read_text(encoding="utf-8")
    kind, terms = TYPES[portfolio.type], yaml.safe_load(model)
    # The examples of these types use tape columns that this tape may lack.
    events = _loan_events(tape) if kind.shape == LOAN and "de" in kind.events else terms["portfolios"][0]["events"]
    reading = portfolio.model_dump(exclude_defaults=True, exclude={"name", "type"})
    reading = {key: path_from(folder, value) if isinstance(value, Path) else value for key, value in reading.items()}
    groups = fitted.groups if fitted else [Group("pool", {}, events)]
    heading = "# The assumptions are illustrative, not estimates: `peal calibrate` fits them to a history."
    last = int(tape.exposures["term"].to_numpy().max())
    lines = [
        f"# The assumptions are those of {flow(fitted.file.name)}, which has their evidence." if fitted else heading,
        "format: 1",
        f"name: {flow(_deal_name(folder))}",
        f"closing: {month_text(tape.loans.closing or 12 * today.year + today.month - 1)}",
        f"currency: {flow(tape.loans.currency or 'EUR')}",
        "inflation: 2%",
        _maturity_after(last),
        "",
        "portfolios:",
    ]
    for group in groups:
        keys = reading | ({"where": reading.get("where", {}) | group.where} if group.where else {})
        lines += [
            f"  - name: {flow(group.name)}",
            f"    type: {portfolio.type}   # {kind.title}",
            *(f"    {key}: {flow(value)}" for key, value in keys.items()),
            "    events:",
            *(f"      {name}: {flow(event)}" for name, event in group.events.items()),
        ]
    lines.append(model[model.index("\nscenarios:") :])
    file.write_text("\n".join(lines), encoding="utf-8")
    return file


def _maturity_after(last: int) -> str:
    return f"maturity: {min(last + RUN_OFF, MAX_MONTHS)}   # leaves time for late sales, write-offs and recoveries"


def _loan_events(tape: StandaloneTape) -> dict[str, Any]:
    cdr = np.clip(SHARE_LOST * (totals(tape.exposures)["rate"] - PRIME_RATE), *CDR_LIMITS)
    return {
        "de": {"rate": f"{cdr:.1%}", "correlation": "10%", "recovery": {"rate": "35%", "lag": 6}},
        "pe": {"rate": "10%"},
    }


def write_starter(folder: Path, exposure_type: str | None) -> list[Path]:
    """Copy a type's example into a folder, under the folder's name. Returns the files written."""
    deal = example(exposure_type)
    tapes = sorted(deal.parent.rglob("*.csv"))
    copies = _new_files(folder, ["deal.yaml", *(str(tape.relative_to(deal.parent)) for tape in tapes)])
    for source, copy in zip([deal, *tapes], copies, strict=True):
        copy.parent.mkdir(exist_ok=True)
        text = source.read_text(encoding="utf-8")
        copy.write_text(re.sub(r"(?m)^name: .*", f"name: {_deal_name(folder)}", text), encoding="utf-8")
    return copies


def with_structure(file: Path, structure: str) -> None:
    """Put a market waterfall, with notes sized to the pool, in place of the design of a deal that was just written."""
    from peal.finance.pricing import effective, price_at
    from peal.operations.opening import open_deal
    from peal.pool.schedules.base import base_scenario
    from peal.studies.starting_terms import equity_value, net_loss_and_yield

    pool, text = open_deal(file), file.read_text(encoding="utf-8")
    if pool.deal.maturity is None:
        text = text.replace("\n\nportfolios:", f"\n{_maturity_after(pool.maturity)}\n\nportfolios:", 1)
    size, planned = pool.capital, bool(TYPES[pool.deal.portfolios[0].type].shape.plan_events)
    pool_price = "100% * pool"
    if planned:  # its cash may be far below its balance
        planned_cash = base_scenario(pool)["gross_assets"].to_numpy()
        size = min(size, PLAN_ADVANCE * float(planned_cash.sum()))
        pool_price = f"{min(pool.capital, price_at(planned_cash, effective(pool.deal.inflation, 12))):.0f}"
    closing = month_number(pool.deal.closing)
    terms = {"whole": f"{size:.2f}", "reserve": f"{RESERVE * size:.2f}", "full_turbo": str(int(planned))}
    terms |= {"pool_price": pool_price, "default_after": "0" if planned else str(DEFAULT_AFTER)}
    terms |= {"passed_coupon": f"{PLAN_YIELD:.1%}" if planned else PASSED_COUPON}
    terms |= {"issued": f"{month_text(closing + 1)}-25", "first_payment": f"{month_text(closing + 2)}-25"}
    terms |= {"sizing": _sizing(pool)}
    waterfall = Template((FOLDER / "structures" / f"{structure}.yaml").read_text(encoding="utf-8"))
    pool_keys = _pool_keys(text)

    def write(notes: dict[str, str]) -> None:
        file.write_text(f"{pool_keys}\n\n{waterfall.substitute(terms | notes)}", "utf-8")

    write(_notes(size, 0, PLAN_YIELD))
    if planned or "target" not in waterfall.get_identifiers():
        return
    write(notes := _notes(size, *net_loss_and_yield(open_deal(file))))
    # A pool that earns far more than its notes cost sells above par.
    raised = sum(float(notes[name]) for name in SIZES) + equity_value(open_deal(file)) - RESERVE * size
    write(notes | {"pool_price": f"{max(raised / size, 1):.1%} * pool"})


def _sizing(pool: Pool) -> str:
    """A starter's `sizing` block, for a pool of loans whose risk is default."""
    from peal.studies.stress.stressing import fault_of

    if fault_of(pool, {"de": "x1"}):
        return ""
    lines = [
        "",
        "sizing:   # what `peal size` makes each note withstand. These stresses are illustrative, and no agency's.",
    ]
    lines.append(f"  notes: {flow({note: {'defaults': change} for note, change in zip(SIZES, STRESSES, strict=True)})}")
    if not fault_of(pool, {"prepayments": "x1"}):
        lines.append("  across: {prepayments: [x0.5, x1.5]}")
    return "\n".join([*lines, ""])


def with_family(file: Path, family: str) -> None:
    """Put the liabilities of a family's example in a deal that was just written, at its pool's size and dates."""
    from peal.operations.opening import open_deal

    pool, model = open_deal(file), open_deal(example(family))
    text, model_text = file.read_text(encoding="utf-8"), example(family).read_text(encoding="utf-8")
    later = month_number(pool.deal.closing) - month_number(model.deal.closing)
    longer = int(pool.exposures["term"].to_numpy().max() - model.exposures["term"].to_numpy().max())

    def scaled(amount: re.Match[str]) -> str:
        return str(math.floor(float(amount[0]) * (pool.capital / model.capital)))

    def moved(day: re.Match[str]) -> str:
        return months_later(date.fromisoformat(day[0]), later).isoformat()

    liabilities = re.sub(r"(?<=balance: )\d+", scaled, model_text[model_text.index("\n\nwaterfall:") :])
    liabilities = re.sub(r"\d{4}-\d\d-\d\d", moved, liabilities)
    pool_keys = re.sub(r"(?m)^maturity: .*\n", "", _pool_keys(text))
    keys = [f"maturity: {min(model.maturity + longer, MAX_MONTHS)}"]
    if pool.deal.index is None:
        keys += re.findall(r"(?m)^index: .*", model_text)
    pool_keys = pool_keys.replace("\n\nportfolios:", "\n".join(["", *keys, "", "portfolios:"]), 1)
    file.write_text(pool_keys + liabilities, encoding="utf-8")


def _pool_keys(text: str) -> str:
    """A starter's text, down to its line of `scenarios`."""
    return text[: text.index("\n", text.index("\nscenarios:") + 1)]


def _notes(size: float, loss: float, net_yield: float) -> dict[str, str]:
    """Balances, coupons and the target of overcollateralization, for a pool with this expected loss and yield."""
    cushion = round(np.clip(LOSS_COVER * loss, *CUSHION_LIMITS), 3)
    rate = np.clip(net_yield - SERVICING_FEE, 0, HIGHEST_RATE)
    return (
        {name: f"{share * (1 - cushion) * size:.2f}" for name, share in SIZES.items()}
        | {f"{name}_coupon": f"{share * rate:.2%}" for name, share in COUPONS.items()}
        | {"target": f"{cushion + TARGET_STEP:.1%}"}
    )


def _with_reports(file: Path) -> None:
    """Give a market starter the live example's reports, and placeholders for all that a filing needs."""
    from peal.operations.opening import open_deal

    live, text = example("ongoing").read_text(encoding="utf-8"), file.read_text(encoding="utf-8")
    text = text.replace("    tape: tape.csv\n", "    tape: tape.csv\n    keep: [grade]   # to stratify by\n")
    lines = [
        text + live[live.index("\nactuals:") :],
        "esma:   # Every value is a PLACEHOLDER. Replace them all before you file.",
    ]
    deal = open_deal(file).deal
    if "buy:" in text:
        (file.parent / "additions").mkdir(exist_ok=True)
        lines[0] += "  additions: additions/   # the tape of each month's purchases, named YYYY-MM.csv\n"
    for key, value in with_placeholders(missing_keys(deal, deal.closing)).items():
        lines.append(f"  {key}: {flow(value)}")
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")


def with_yields(file: Path) -> None:
    """Put yields that suit the pool in place of the example's, in a design that was just written for a tape."""
    from peal.operations.opening import open_deal
    from peal.studies.starting_terms import starting_yields

    yields, text = None, file.read_text(encoding="utf-8")
    if "\nyields:" not in text:  # its example has prices
        return
    with suppress(InputError):  # the deal is written, and running it will name the problem
        yields = starting_yields(open_deal(file))
    line = "# yields: {A: 3%, B: 5%}   # none are set, since a trial run found none that the pool would pay"
    if yields:
        rates = flow({note: f"{rate:.2%}" for note, rate in yields.items()})
        line = f"yields: {rates}   # from a trial run, so that they rise and C pays for what is left of the pool"
    file.write_text(re.sub(r"(?m)^yields: .*", line, text), encoding="utf-8")


def with_schema(file: Path) -> list[Path]:
    """Point editors from a deal that was just written to its schema. Returns the schema's file, if that is new."""
    file.write_text(f"# yaml-language-server: $schema={SCHEMA}\n{file.read_text(encoding='utf-8')}", encoding="utf-8")
    if (schema := file.with_name(SCHEMA)).exists():
        return []
    schema.write_text(deal_schema(), encoding="utf-8")
    return [schema]


def write_notebook(folder: Path) -> Path:
    """Copy the shipped notebook into a folder, and return it."""
    [file] = _new_files(folder, ["notebook.ipynb"])
    file.write_bytes((FOLDER / file.name).read_bytes())
    return file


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


def with_liabilities(written: list[Path], structure: str | None, for_a_tape: bool, is_live: bool) -> list[Path]:
    """Give a new deal its structure and schema, and return all its files. The deal file is the first `written`."""
    file = written[0]
    if structure:
        try:
            (with_family if structure in FAMILIES else with_structure)(file, structure)
            if is_live:
                _with_reports(file)
        except InputError:
            for path in written:
                path.unlink()
            raise
    elif for_a_tape:
        with_yields(file)
    return [*written, *with_schema(file)]
