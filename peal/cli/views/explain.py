"""peal explain: one scenario of a stored run, or one exposure's life in it."""

from pathlib import Path
from typing import Any

import polars as pl

from peal.cli.terminal import say, table
from peal.core.frames import HALF_A_CENT
from peal.deal.exposure_types import EVENT_TITLES, STOPS, TYPES
from peal.deal.values import SUPER_SENIOR
from peal.operations.stored_deal import StoredDeal
from peal.pool.model import Pool
from peal.problems import counted, refusal, refuse_to_overwrite, suggest
from peal.store.database import Database
from peal.store.files import drafted
from peal.store.layout import Store
from peal.structure.market.explanation import dates_of
from peal.structure.market.priority import RESIDUAL
from peal.studies.explain import all_events, events_of, life_of
from peal.tapes.meanings.event_log import write_event_log

EVENTS_SHOWN = 40


class StoredRun:
    """A finished run, with the pool that made it."""

    def __init__(self, name_or_file: str, store: Store) -> None:
        self.partition, self.pool = StoredDeal.find(store, name_or_file).closing_as_drawn()
        self.database = Database(store, self.partition)


def explain(run: StoredRun, scenario: int | None, exposure: str | None, export: Path | None) -> None:
    """Print one scenario, by default the worst, or one exposure in it; and write its event log to `export`."""
    pool, count = run.pool, run.pool.deal.scenarios.count
    if scenario is not None and scenario > count:
        raise refusal("--scenario", "", f"the run has {counted(count, 'scenario')}", "Choose one of them")
    if exposure is not None and pool.deal.scenarios.expected:
        raise refusal("--exposure", "", "expected flows have no events to show", "Sample the deal at random")
    if exposure is not None and exposure not in (ids := pool.exposures["exposure_id"]):
        raise refusal("--exposure", "", f"{exposure!r} is not in the deal", suggest(exposure, ids[:10_000]))
    _check_export(run, export)
    [ranked] = run.database.report("scenario_rank", scenario=scenario)
    events = events_of(pool, ranked["scenario"])
    say(f"{pool.deal.name}, scenario {ranked['scenario']:,}", "bold")
    say(f"Its total net loss of {ranked['loss']:z,.2f} ranks {ranked['rank']:,} of {count:,}, the worst first.")
    if exposure is None:
        _events(events)
        (_steps if pool.deal.waterfall else _payments)(run, ranked["scenario"])
        _positions(run, ranked["scenario"])
    else:
        _life(pool, events, exposure)
    if export:
        write_event_log(events, export)
        _exported(export, 1)


def export_all(run: StoredRun, export: Path) -> None:
    """Write every scenario's events as one event log."""
    _check_export(run, export)
    with drafted(export) as draft:  # half a log would replay as base scenarios
        for number, events in enumerate(all_events(run.pool)):
            write_event_log(events, draft, append=number > 0)
    _exported(export, run.pool.deal.scenarios.count)


def _check_export(run: StoredRun, export: Path | None) -> None:
    refuse_to_overwrite(export)
    if export and run.pool.deal.scenarios.expected:
        raise refusal("--export", "", "expected flows have no events to write", "Sample the deal at random")


def _exported(export: Path, count: int) -> None:
    say()
    say(f"Wrote {export}. To replay it, put it beside the deal file, with:")
    say(f"  scenarios: {{count: {count}, file: {export.name}}}")


def _described(row: dict[str, Any]) -> str:
    event, amount, months = row["event"], row["amount"], row["months"]
    title = f"{event}, {EVENT_TITLES[event]}"
    if event in STOPS:
        part = "capital and interest" if row["part"] == "both" else row["part"]
        return f"{title}: {part} stopped" + (f" by {amount:.1%}" if amount < 1 else "")
    if event in ("ts", "tr") and months:
        return f"{event}, the plan moves: {counted(abs(months), 'month')} {'late' if months > 0 else 'early'}"
    detail = {
        "tr": f"{amount:,.2f}, at a cost of {row['cost']:,.2f}",
        "trl": f"{months} instalments of {amount:,.2f}" if months else "instalments resume",
        "pe": f"{amount:,.2f} of the balance" if amount else "paid off",
        "tm": counted(months, "month"),
        "nr": f"{counted(months, 'month')}, then {amount:.1%} of the rent",
        "eu": f"{amount:+.2%}",
        "ec": f"{amount:,.2f}",
        "z": f"{amount:,.2f}",
    }
    return f"{title}: {detail.get(event, f'{amount:.1%} of the plan')}"


def _events(events: pl.DataFrame) -> None:
    counts = events["event"].value_counts().sort("count", "event", descending=[True, False])
    say()
    say("Events: " + (", ".join(f"{count:,} {event}" for event, count in counts.iter_rows()) or "none"), "bold")
    if events.height:
        rows = events.head(EVENTS_SHOWN).iter_rows(named=True)
        table(
            ["t", "Exposure", "Event"],
            ([row["month"], row["exposure_id"] or "", _described(row)] for row in rows),
            (1, 2),
        )
    if events.height > EVENTS_SHOWN:
        say(f"and {events.height - EVENTS_SHOWN:,} more: --export FILE writes them all.", "dim")


def _payments(run: StoredRun, scenario: int) -> None:
    say()
    say("Waterfall: on its date, each component gets the lesser of the cash and its claim", "bold")
    figures = ("cash", "due", "overdue", "net", "arrears")
    table(
        ["t", "Component", "Cash", "Due", "Overdue", "Paid", "Unpaid", "Reason"],
        (
            [row["t"], row["component"], *(f"{row[name]:z,.2f}" for name in figures), row["reason"]]
            for row in run.database.report("payments", scenario=scenario)
        ),
        (1, 7),
    )


def _steps(run: StoredRun, scenario: int) -> None:
    for date, readings, payments, asked in dates_of(run.pool, scenario):
        say()
        say(f"{date.moved}, t = {date.t}", "bold")
        rows = []
        for n, (step, _, to, amount) in enumerate(payments):
            why = [f"if {readings.pop(f'{step} if')}"] if f"{step} if" in readings else []
            why += [readings.pop(step)] if step in readings else []
            first = not n or payments[n - 1].step != step
            if amount or (first and step not in (SUPER_SENIOR, RESIDUAL)):
                name, claim = (step, f"{asked.get(step, amount):,.2f}") if first else ("", "")
                rows.append([name, to, claim, f"{amount:,.2f}", "; ".join(why)])
        for owner, reading in readings.items():
            if " = " in reading:
                say(f"{owner}: {reading}")
        table(["Step", "To", "Asked", "Paid", "Formula"], rows, (0, 1, 4))


def _positions(run: StoredRun, scenario: int) -> None:
    say()
    totals = run.database.report("scenario_positions", scenario=scenario)
    table(
        ["Position", "Paid", "Residual", "Lost"],
        ([row["position"], *(f"{row[name]:z,.2f}" for name in ("net", "residual", "loss"))] for row in totals),
    )


def _life(pool: Pool, events: pl.DataFrame, exposure: str) -> None:
    terms, life = pool.exposures.filter(exposure_id=exposure).row(0, named=True), life_of(pool, events, exposure)
    shifts = (pl.col("event") == "eu") & (terms["rate_type"] == "floating")
    happened: dict[int, list[str]] = {}
    for row in events.filter((pl.col("exposure_id") == exposure) | shifts).iter_rows(named=True):
        happened.setdefault(row["month"], []).append(_described(row))
    say()
    say(
        f"{exposure}, in {terms['portfolio']} ({TYPES[terms['type']].title}): {terms['balance']:,.2f} at "
        f"{terms['rate']:.2%}, {terms['amortization']}, {counted(terms['term'], 'month')}",
        "bold",
    )
    figures = ("gross_assets", "assets", "event_recovery", "super_senior")
    table(
        ["t", "Scheduled", "Paid", "Spot flow", "Super senior", "Events"],
        (
            [row["t"], *(f"{row[name]:z,.2f}" for name in figures), "; ".join(happened.get(row["t"], []))]
            for row in life.iter_rows(named=True)
            if row["t"] in happened or any(row[name] for name in figures)
        ),
        (5,),
    )
    for month in sorted(month for month in happened if month > pool.maturity):
        say(f"After maturity, so left out: in month {month}, {'; '.join(happened[month])}.")
    gain = life["performance"].to_numpy().sum()
    state = "non-performing" if gain < -HALF_A_CENT else "super-performing" if gain > HALF_A_CENT else "performing"
    say(f"Its performance EP, against its schedule and discounted to closing, is {gain:z,.2f}: {state}.")
