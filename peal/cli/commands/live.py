"""The commands that follow a live deal."""

from pathlib import Path
from typing import Annotated

import typer

from peal.cli.options import DealName, NoForecast, StoreFolder, TakeOver
from peal.cli.terminal import err, say, say_problems
from peal.core.dates import month_text, one_month
from peal.operations.discovery import name_of
from peal.problems import InputError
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
    store: StoreFolder = None,
) -> None:
    """Run every month that has a new or corrected report. Made for cron."""
    from peal.cli.progress import printing
    from peal.cli.views.run import show_update
    from peal.operations.updating import update_all

    last = through and month_text(one_month(through, "--through"))
    options = printing(forecast=not no_forecast)
    codes = [show_update(outcome) for outcome in update_all(paths or [], Store.at(store), last, take_over, options)]
    raise typer.Exit(min(filter(None, codes), default=0))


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
