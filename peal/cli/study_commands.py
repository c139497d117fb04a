"""The commands that ask more of a deal than its run tells."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from peal.cli.options import DealFile, DealName, LatestMonth, StoreFolder, as_of_text
from peal.store.layout import Store

app = typer.Typer()


class Unit(StrEnum):
    PERCENT = "percent"
    FRACTION = "fraction"


@app.command()
def stress(
    file: DealFile,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="ASSUMPTION=CHANGE", help="One stress, like defaults=x2. Repeat it to add to it."
        ),
    ] = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSUMPTION=A,B,...", help="An axis of a grid, like pe=x0.5,x1,x2. Repeat it for more."),
    ] = None,
    break_even: Annotated[
        list[str] | None, typer.Option(metavar="ASSUMPTION", help="Find its multiple at which each note first loses.")
    ] = None,
    as_of: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month.", show_default="closing")] = None,
    store: StoreFolder = None,
) -> None:
    """Stress the assumptions against the structure fixed at closing: as the flags say, else as the deal file does."""
    from peal.cli.stress import plan_of_flags
    from peal.inputs import open_deal
    from peal.studies.plan import refuse_unsound_plan

    inputs, plan = open_deal(file), plan_of_flags(changes or [], grid or [], break_even or [])
    if plan:
        inputs = replace(inputs, deal=inputs.deal.model_copy(update={"stress": plan}))
    refuse_unsound_plan(inputs, "the command line" if plan else file)
    month = as_of_text(as_of) or inputs.as_of
    from peal.cli.running import stress_deal

    stress_deal(inputs, file, store, month)


@app.command()
def price(
    deal: DealName,
    note: Annotated[str, typer.Argument(metavar="NOTE", help="One of its notes.")],
    rate: Annotated[str | None, typer.Option("--yield", metavar="RATE", help="Price it at this yield.")] = None,
    curve: Annotated[Path | None, typer.Option(metavar="FILE", help="Price it on these zero rates.")] = None,
    spread: Annotated[str | None, typer.Option(metavar="RATE", help="Added to the curve.")] = None,
    offer: Annotated[
        float | None, typer.Option("--price", metavar="AMOUNT", min=0, help="Find the yield and spread of this price.")
    ] = None,
    curve_rates: Annotated[Unit | None, typer.Option(help="The unit of the curve's bare numbers.")] = None,
    as_of: LatestMonth = None,
    store: StoreFolder = None,
) -> None:
    """Price a note from a yield or a discount curve, or find its yield and spread from a price."""
    from peal.cli.price import show_price
    from peal.store.database import Database

    partition = Store.at(store).finished(deal, as_of_text(as_of))
    show_price(Database(Store.at(store), only=partition), note, rate, offer, curve, spread, curve_rates)
