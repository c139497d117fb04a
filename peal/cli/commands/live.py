"""The commands that follow a live deal."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from peal.cli.options import DealName, NoForecast, StoreFolder, TakeOver
from peal.cli.terminal import err, out, say, say_problems, table
from peal.core.dates import month_text, one_month
from peal.operations.discovery import name_of
from peal.problems import InputError, listed
from peal.store.layout import Store

app = typer.Typer()


@app.command()
def update(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[DEAL.yaml|DIR]...", help="Deals.", show_default="all in the store")
    ] = None,
    through: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Stop after this month.")] = None,
    take_over: TakeOver = False,
    no_forecast: NoForecast = False,
    output: Annotated[
        Literal["text", "json"], typer.Option("--format", help="json gives each deal's months, alerts and outcome.")
    ] = "text",
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if an alert fails.")] = False,
    store: StoreFolder = None,
) -> None:
    """Run every month that has a new or corrected report. Made for cron."""
    from peal.cli.progress import Printer
    from peal.cli.views.run import show_update
    from peal.operations.options import Options
    from peal.operations.outcomes import failed_alerts, outcome_of
    from peal.operations.updating import update_all

    last, place = through and month_text(one_month(through, "--through")), Store.at(store)
    console = err if output == "json" else out
    codes, outcomes = [], []
    for ended in update_all(paths or [], place, last, take_over, Options(Printer(console), forecast=not no_forecast)):
        codes.append(show_update(ended, console))
        if strict or output == "json":
            outcomes.append(outcome_of(place, ended))
    if output == "json":
        print(json.dumps(outcomes, indent=2))
    if strict and (failed := [alert for outcome in outcomes for alert in failed_alerts(outcome)]):
        say(f"Failed under --strict: {listed(failed, 20)}.", "bold red", err)
        codes.append(1)
    raise typer.Exit(min(filter(None, codes), default=0))


@app.command()
def book(
    page: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write it as an .html page.")] = None,
    store: StoreFolder = None,
) -> None:
    """Show every deal's last month, and what needs attention: reports, payments, alerts and triggers."""
    from peal.report.book import BookFigures, write_book

    figures = BookFigures(Store.at(store))
    if page:
        write_book(figures, page)
        say(f"Wrote {page}")
    else:
        rows = ([row["deal"], row["as_of"] or "", row["attention"] or ""] for row in figures["book"])
        table(["Deal", "Last month", "Needs attention"], rows, left=(0, 1, 2))
    say(figures.verdict.lead, "bold")


@app.command()
def settle(
    deal: DealName,
    as_of: Annotated[str, typer.Option(metavar="YYYY-MM", help="The month of the instruction.")],
    file: Annotated[
        Path | None, typer.Option("--file", metavar="FILE", help="Each position and the amount that it was sent.")
    ] = None,
    amend: Annotated[bool, typer.Option("--amend", help="Correct a month that is in the ledger already.")] = False,
    store: StoreFolder = None,
) -> None:
    """Record in the ledger what was really paid: the month's instruction, or the amounts in a file."""
    from peal.cli.progress import printing
    from peal.cli.views.run import show_settlement
    from peal.operations import settling
    from peal.operations.stored_deal import StoredDeal
    from peal.operations.updating import rerun_stale_months

    stored, month = StoredDeal.find(Store.at(store), deal), month_text(one_month(as_of, "--as-of"))
    with settling.saying_what_stands(stored, month, lambda sentence: say(sentence, "bold red", err)):
        show_settlement(stored, month, settling.settle(stored, month, file, amend))
        try:
            rerun_stale_months(stored, printing())
        except InputError as error:
            say_problems(error.problems)
            raise typer.Exit(2) from None


@app.command()
def prune(
    deal: DealName,
    keep: Annotated[int, typer.Option(min=0, metavar="N", help="The latest months that keep their scenarios.")],
    store: StoreFolder = None,
) -> None:
    """Delete the scenario tables of a live deal's old months. Their summaries and reports still work."""
    from peal.store.pruning import prune, pruned_in_words

    name = Store.at(store).finished(name_of(deal)).deal
    say(pruned_in_words(name, prune(Store.at(store), name, keep)))
