"""The commands of a note's buyer."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from peal.cli.options import (
    DealName,
    LatestMonth,
    Output,
    Read,
    ScenarioCount,
    Seed,
    StoreFolder,
    as_of_text,
    fixes_as_flags,
    given,
    tape_source,
)
from peal.cli.terminal import console_for, say
from peal.operations.discovery import name_of
from peal.store.layout import Store

app = typer.Typer()


class Unit(StrEnum):
    PERCENT = "percent"
    FRACTION = "fraction"


@app.command()
def price(
    deal: DealName,
    note: Annotated[str, typer.Argument(metavar="NOTE", help="One of its notes.")],
    rate: Annotated[str | None, typer.Option("--yield", metavar="RATE", help="Price it at this yield.")] = None,
    curve: Annotated[Path | None, typer.Option(metavar="FILE", help="Price it on these zero rates.")] = None,
    spread: Annotated[str | None, typer.Option(metavar="RATE", help="Added to the curve.")] = None,
    offer: Annotated[
        str | None, typer.Option("--price", metavar="PRICE", help="Find the yield of this amount, or % of its balance.")
    ] = None,
    curve_rates: Annotated[Unit | None, typer.Option(help="The unit of the curve's bare numbers.")] = None,
    margin: Annotated[str | None, typer.Option(metavar="RATE", help="Price a floater at this discount margin.")] = None,
    clean: Annotated[
        bool, typer.Option("--clean/--dirty", help="Whether --price leaves out accrued interest.")
    ] = False,
    settle: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The settlement date.")
    ] = None,
    delay: Annotated[int, typer.Option(min=0, max=360, metavar="DAYS", help="From each date to its payment.")] = 0,
    compounding: Annotated[
        Literal["annual", "semiannual", "quarterly", "monthly"],
        typer.Option(help="Of the yield; semiannual is bond-equivalent."),
    ] = "annual",
    stress: Annotated[bool, typer.Option("--stress", help="Give its yield and loss in each stress too.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a memo on it: .html or .xlsx.")] = None,
    output: Output = "table",
    as_of: LatestMonth = None,
    store: StoreFolder = None,
) -> None:
    """Price a note from a yield or a discount curve, or find its yield and spread from a price."""
    from peal.cli.progress import Printer
    from peal.cli.views.price import show_price
    from peal.cli.views.query import chosen_run
    from peal.cli.views.rows import print_dicts
    from peal.operations.pricing import Request, price_run
    from peal.studies.prices import Quote

    partition = chosen_run(Store.at(store), name_of(deal), as_of_text(as_of))
    quote = Quote(
        rate=rate,
        price=offer,
        margin=margin,
        curve=curve,
        spread=spread,
        curve_rates=curve_rates,
        clean=clean,
        compounding=compounding,
    )
    request = Request(note, quote, settle.date() if settle else None, delay, stress, out)
    priced = price_run(Store.at(store), partition, request, Printer(console := console_for(output)))
    if output == "table":
        show_price(partition, note, quote, priced, delay)
    else:
        print_dicts(priced.rows, output)
    if out:
        say(f"Wrote {out}", console=console)


@app.command()
def holdings(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="With the columns deal, note, face and any price.")],
    correlation: Annotated[str, typer.Option(metavar="SHARE", help="Between the deals' common factors, like 50%.")],
    alpha: Annotated[str, typer.Option(metavar="SHARE", help="The quantile at which the tail begins.")] = "99%",
    scenarios: ScenarioCount = None,
    seed: Seed = None,
    output: Output = "table",
    read: Read = None,
    store: StoreFolder = None,
) -> None:
    """Give the joint loss of notes in several deals, and each one's share of the tail."""
    from peal.cli.progress import Printer
    from peal.cli.views.desk import show_holdings
    from peal.cli.views.rows import print_dicts
    from peal.operations.holdings import joint_loss, share_of

    shared, tail = share_of("--correlation", correlation), share_of("--alpha", alpha, below_one=True)
    reading, drawn = tape_source(file, None, read=read).read, given(count=scenarios, seed=seed)
    with fixes_as_flags():
        held = joint_loss(file.absolute(), reading, Store.at(store), shared, tail, drawn, Printer(console_for(output)))
    if output == "table":
        show_holdings(held, shared, tail)
    else:
        print_dicts(held.rows.to_dicts(), output)
