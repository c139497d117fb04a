"""The commands that ask more of a deal than its run tells."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from peal.cli.options import (
    DealFile,
    DealName,
    LatestMonth,
    Output,
    ScenarioCount,
    Seed,
    StoreFolder,
    as_of_text,
    given,
    store_flag,
)
from peal.cli.terminal import console_for, next_steps, progress, remarks, say
from peal.problems import refuse_to_overwrite
from peal.store.layout import Store

app = typer.Typer()


@app.command()
def stress(
    deal: DealName,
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
    output: Output = "table",
    as_of: LatestMonth = None,
    store: StoreFolder = None,
) -> None:
    """Stress the assumptions against the structure fixed at closing: as the flags say, else as the deal file does."""
    from peal.cli.progress import Printer
    from peal.cli.views.rows import print_dicts
    from peal.cli.views.stress import cases_of_flags, show_stress
    from peal.operations import study_requests
    from peal.operations.options import Options
    from peal.operations.stored_deal import StoredDeal
    from peal.store.database import Database

    stored = StoredDeal.find(Store.at(store), deal)
    cases = cases_of_flags(changes or [], grid or [], break_even or [])
    month = study_requests.stress(stored, cases, as_of_text(as_of), Options(Printer(console_for(output)))).as_of
    if output != "table":
        print_dicts(Database(stored.store, stored.partition(month)).report("stresses"), output)
        return
    show_stress(stored.store, stored.partition(month))
    query = f"FROM stresses WHERE deal = '{stored.deal.name}' AND as_of = '{month}'"
    next_steps((["sql", query, *store_flag(store)], "every figure of every stress"))


@app.command()
def tail(deal: DealName, as_of: LatestMonth = None, store: StoreFolder = None) -> None:
    """Estimate remote losses, such as a senior's, by drawing more bad times and weighing them back."""
    from peal.cli.progress import printing
    from peal.cli.views.stress import show_tail
    from peal.operations import study_requests
    from peal.operations.stored_deal import StoredDeal

    stored = StoredDeal.find(Store.at(store), deal)
    show_tail(stored.store, stored.partition(study_requests.tail(stored, as_of_text(as_of), printing()).as_of))


def _list_of(unit: str, example: str) -> Any:
    return typer.Option(metavar="A,B,...", help=f"{unit}, like {example}.")


@app.command()
def tables(
    deal: DealName,
    cpr: Annotated[str | None, _list_of("Annual prepayment rates", "0%,10%,20%")] = None,
    psa: Annotated[str | None, _list_of("PSA speeds", "100,150,300")] = None,
    speeds: Annotated[str | None, typer.Option("--abs", metavar="A,B,...", help="ABS speeds, like 1%,1.5%.")] = None,
    prices: Annotated[str | None, _list_of("Prices for the yield grid", "99%,100%,101%")] = None,
    to: Annotated[Literal["maturity", "call"], typer.Option(help="Which balances to print.")] = "maturity",
    store: StoreFolder = None,
) -> None:
    """Print a waterfall's balances, WAL and yields by speed, and the defaults at which each note first loses."""
    from peal.cli.progress import printing
    from peal.cli.views.market_tables import show_market_tables
    from peal.operations import study_requests
    from peal.operations.stored_deal import StoredDeal
    from peal.store.database import Database

    flags = given(cpr=cpr, psa=psa, abs=speeds, prices=prices)
    lists = {name: [item.strip() for item in text.split(",")] for name, text in flags.items()}
    partition = study_requests.prospectus(StoredDeal.find(Store.at(store), deal), lists, printing())
    show_market_tables(Database(Store.at(store), partition), to)
    next_steps(
        (["sql", f"FROM decrements WHERE deal = '{partition.deal}'", *store_flag(store)], "every date and speed")
    )


@app.command()
def compare(
    deals: Annotated[list[str], typer.Argument(metavar="DEAL...", help="Deal files, or names in the store.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page with charts.")] = None,
    trials: Annotated[bool, typer.Option("--trials", help="Add the feasible trials of the first's search.")] = False,
    scenarios: ScenarioCount = None,
    seed: Seed = None,
    store: StoreFolder = None,
) -> None:
    """Pay several structures on the same draws, and set them side by side. Differences are from the first."""
    from peal.cli.progress import printing
    from peal.cli.views.comparison import show_comparison
    from peal.operations import study_requests
    from peal.operations.stored_deal import StoredDeal
    from peal.report.comparison import ComparisonFigures, write_comparison
    from peal.report.publishing import check_page

    first, *others = (StoredDeal.find(Store.at(store), deal) for deal in deals)
    if out:
        check_page(out)
    drawn = given(count=scenarios, seed=seed)
    partition = study_requests.compare(first, [deal.file for deal in others], trials, drawn, printing())
    if out:
        write_comparison(ComparisonFigures(first.store, partition), out)
    show_comparison(partition)
    if out:
        say(f"Wrote {out}")
    next_steps((["sql", f"FROM comparison WHERE deal = '{partition.deal}'", *store_flag(store)], "every figure"))


@app.command()
def size(
    file: DealFile,
    out: Annotated[
        Path | None, typer.Option(metavar="SIZED.yaml", help="Write the deal with its new balances.")
    ] = None,
    output: Output = "table",
    store: StoreFolder = None,
) -> None:
    """Make each class as large as it can be, and still lose nothing in its stress under `sizing`."""
    from peal.cli.views.desk import show_sizes
    from peal.cli.views.rows import print_dicts
    from peal.operations.opening import open_deal
    from peal.operations.sizing import size_deal

    refuse_to_overwrite(out)
    pool, console = open_deal(file), console_for(output)
    remarks(pool.remarks, console)
    with progress(["size"]) as update:
        sized = size_deal(pool, file, out, partial(update, "size"))
    if output == "table":
        show_sizes(sized)
    else:
        print_dicts(sized.classes.to_dicts(), output)
    for remark in sized.remarks:
        say(f"Mind that {remark}.", "yellow", console)
    if out:
        say(f"Wrote {out}", console=console)
    if out and output == "table":
        next_steps((["run", str(out), *store_flag(store)], "run it on drawn scenarios"))


@app.command()
def optimize(
    file: DealFile,
    out: Annotated[
        Path | None, typer.Option(metavar="BEST.yaml", help="Write the winner here, as a deal file.")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(min=1, max=100_000, metavar="N", help="The most designs to try.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0.001, metavar="N", help="The most time to search for.")] = None,
    pick: Annotated[int | None, typer.Option(min=1, metavar="TRIAL", help="Take this trial as the winner.")] = None,
    scenarios: ScenarioCount = None,
    seed: Seed = None,
    store: StoreFolder = None,
) -> None:
    """Search for the structure that best meets the deal's `optimize` block (step 10). Ctrl-C keeps the best so far."""
    from peal.cli.progress import printing
    from peal.cli.views.optimize import show_optimum
    from peal.deal.writing import is_unedited
    from peal.operations import study_requests
    from peal.operations.opening import open_deal
    from peal.operations.stored_deal import StoredDeal

    stored = StoredDeal(Store.at(store), file, open_deal(file, given(count=scenarios, seed=seed)))
    if not (out and out.is_file() and is_unedited(out) and not out.samefile(file)):
        refuse_to_overwrite(out)
    search = study_requests.optimize(stored, given(trials=trials, seconds=seconds, pick=pick), printing())
    if out:
        study_requests.write_winner(search, out)
    feasible, flag = show_optimum(stored.store, search), store_flag(store)
    hints = [(["sql", f"FROM trials WHERE deal = '{search.deal}'", *flag], "every trial")]
    if out and feasible:
        say(f"Wrote {out}")
        hints.insert(0, (["run", str(out), "--strict", *flag], "run the winner, in place of any run of that name"))
    next_steps(*hints)
    if not feasible:
        raise typer.Exit(1)
