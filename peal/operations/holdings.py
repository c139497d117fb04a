"""`peal holdings`: finding each deal of a file of holdings, and drawing them all in one world."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.frames import HALF_A_CENT
from peal.deal.keys.reading import Reading
from peal.deal.roles import ranking
from peal.deal.values import BadValue, parse_rate
from peal.operations.options import Listener
from peal.operations.stored_deal import StoredDeal
from peal.problems import Findings, listed, refusal, suggest
from peal.runner.run import Run
from peal.servicing.received import received_by
from peal.steps.inputs import Inputs, read_month
from peal.store.layout import Store
from peal.structure.notes import Issue
from peal.structure.structures import RUN_TABLES, is_sized_on_scenarios
from peal.studies.holdings import losses_in, tail_risks, worlds
from peal.studies.optimizer.precision import with_count
from peal.studies.stress.results import StressTest
from peal.tapes.meanings.holdings import read_holdings

FEWEST_IN_THE_TAIL = 20


class Held(NamedTuple):
    rows: pl.DataFrame  # the last is the total
    currency: str
    scenarios: int
    months: dict[str, str]  # by deal, the one that it starts from


def share_of(flag: str, text: str | float, below_one: bool = False) -> float:
    """A flag's value as a fraction from 0 to 1."""
    try:
        share = parse_rate(str(text))
        if not 0 <= share <= 1 or (below_one and share == 1):
            raise BadValue(f"{text} is not from 0% to {'under ' * below_one}100%", "Write it with its percent sign")
    except BadValue as fault:
        raise refusal(flag, "", fault.cause, fault.fix) from None
    return share


def joint_loss(
    file: Path,
    reading: Reading,
    store: Store,
    correlation: float,
    alpha: float,
    drawn: Mapping[str, int],
    listener: Listener,
) -> Held:
    """Each holding's expected and tail loss. `drawn` overrides the first deal's `count` and `seed`."""
    holdings = read_holdings(file, reading, findings := Findings())
    deals = _deals_of(holdings, file, store, findings)
    listener.remarks(findings.remarks)
    distinct = list({_identity(stored): stored for stored in deals}.values())
    first = distinct[0].pool if "count" in drawn else with_count(distinct[0].pool)
    count, seed = drawn.get("count", first.deal.scenarios.count), drawn.get("seed", first.deal.scenarios.seed)
    losses, months = np.zeros((len(deals), count)), {}
    with listener.working(["holdings"]) as progress:
        in_worlds = zip(distinct, worlds([stored.deal for stored in distinct], seed, correlation), strict=True)
        for done, (stored, (world, its_seed)) in enumerate(in_worlds):
            progress("holdings", done / len(distinct))
            inputs, run = _at_its_latest(stored)
            test, months[stored.deal.name] = StressTest(inputs, run, None), inputs.as_of
            rows = [n for n, other in enumerate(deals) if _identity(other) == _identity(stored)]
            shares = _shares(holdings[rows], _faces(test.issue), file)
            by_note = losses_in(test, world, its_seed, count)
            losses[rows] = [share * by_note[note] for note, share in zip(holdings["note"][rows], shares, strict=True)]
    if (1 - alpha) * count < FEWEST_IN_THE_TAIL:
        listener.warning(f"The tail has under {FEWEST_IN_THE_TAIL} scenarios. Draw more, or lower alpha.")
    held = holdings.select("deal", "note", "face", cost=pl.col("face") * pl.col("price"))
    total = {
        "deal": "total",
        "face": held["face"].sum(),
        "cost": None if held["cost"].has_nulls() else held["cost"].sum(),
    }
    held = pl.concat([held, pl.DataFrame([total], held.schema)])
    rows_and_risks = held.drop("cost").hstack(pl.DataFrame(tail_risks(losses, alpha)).fill_nan(None))
    if holdings["price"].count():
        rows_and_risks = rows_and_risks.with_columns(held["cost"])
    return Held(rows_and_risks, first.deal.currency, count, months)


def _identity(stored: StoredDeal) -> tuple[Path, str]:
    return stored.file.resolve(), stored.deal.name


def _deals_of(holdings: pl.DataFrame, file: Path, store: Store, findings: Findings) -> list[StoredDeal]:
    """Each holding's deal: a file, from the folder of the holdings, or a name in the store."""
    opened: dict[str, StoredDeal] = {}
    for row, deal, note in holdings.select("row", "deal", "note").iter_rows():
        if deal not in opened:
            beside = file.parent / deal
            if not (beside.is_file() or Path(deal).is_file() or store.record_of(deal)):
                findings.problem(
                    file,
                    f"row {row}",
                    f"{deal!r} is neither a deal file nor in the store",
                    "Check the path, or pass --store",
                )
                continue
            opened[deal] = StoredDeal.open(store, beside) if beside.is_file() else StoredDeal.find(store, deal)
        terms = opened[deal].deal
        roles = ranking(terms).roles
        if note not in roles:
            findings.problem(file, f"row {row}", f"{note!r} is not a note of {terms.name}", suggest(note, roles))
        elif not roles[note].is_owed:
            findings.problem(file, f"row {row}", f"{note!r} is owed nothing, so it has no loss", "Leave it out")
        elif terms.scenarios.expected or terms.scenarios.file:
            findings.problem(
                file, f"row {row}", f"{terms.name} draws no scenarios", "Give it `scenarios: {count: 10000}`"
            )
    if len(currencies := sorted({stored.deal.currency.upper() for stored in opened.values()})) > 1:
        findings.problem(file, "", f"its deals are in {listed(currencies)}", "Give each currency a file of its own")
    findings.stop_if_any()
    return [opened[deal] for deal in holdings["deal"]]


def _faces(issue: Issue) -> dict[str, float]:
    """Each note's size, or its notional, at closing."""
    return {
        name: note.face if note.has_principal else float(issue.schedule(name).balance[0])
        for name, note in issue.notes.items()
    }


def _shares(holdings: pl.DataFrame, faces: Mapping[str, float], file: Path) -> list[float]:
    """Each holding's share of its note."""
    for note, row, face in holdings.group_by("note", maintain_order=True).agg(pl.last("row"), pl.sum("face")).rows():
        if face > faces[note] + HALF_A_CENT:
            cause = f"{face:,.2f} of {note!r} is held, and it has {faces[note]:,.2f}"
            raise refusal(file, f"row {row}", cause, "Give the face at the deal's closing")
    return [face / (faces[note] or 1) for note, face in holdings.select("note", "face").rows()]


def _at_its_latest(stored: StoredDeal) -> tuple[Inputs, dict[str, pl.DataFrame]]:
    """The deal in its latest month, with its contract: as the store has it, or else as its files do."""
    latest = stored.store.latest(stored.deal.name) if stored.closing_stands else None
    if latest and (inputs := stored.as_it_was_run(latest)):
        return inputs, stored.contract_tables()
    if stored.later_months() and stored.store.record_of(stored.deal.name).get("file") == str(stored.file):
        raise refusal(stored.file, "", "has changed since its latest month was run", "Run `peal update`")
    pool, findings = with_count(stored.pool), Findings()
    reports = received_by(pool, None, findings).reports if pool.deal.actuals else []
    findings.stop_if_any()
    if reports:
        closing = Run(Inputs(pool))
        month = read_month(pool, month_text(month_number(pool.deal.closing) + reports[-1].t))
        return month.on_contract(closing.as_closing()), closing.frames(RUN_TABLES)
    sized_on = pool if is_sized_on_scenarios(pool.deal) else pool.drawing(count=1)
    return Inputs(pool), Run(Inputs(sized_on)).frames(RUN_TABLES)
