"""The commands that bring stored results out: SQL, reports and exports."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from peal.cli.options import DealName, LatestMonth, StoreFolder, as_of_text, say_repeated
from peal.cli.terminal import err, say
from peal.operations.discovery import name_of
from peal.problems import counted, refusal, refuse_to_overwrite
from peal.store.layout import Store

app = typer.Typer()


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


@app.command()
def sql(
    query: Annotated[
        str | None, typer.Argument(help='DuckDB SQL. "SHOW TABLES" lists the views.', show_default="a prompt")
    ] = None,
    named: Annotated[str | None, typer.Option("--query", metavar="NAME", help="Run a named query.")] = None,
    parameters: Annotated[
        list[str] | None, typer.Option("--param", metavar="KEY=VALUE", help="A value for $KEY. Repeat it for more.")
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the named queries.")] = False,
    described: Annotated[
        str | None, typer.Option("--describe", metavar="NAME", help="Explain a named query or a table.")
    ] = None,
    output: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="All but table keep full precision.", show_default="table"),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a new .csv, .json or .parquet file.")] = None,
    store: StoreFolder = None,
) -> None:
    """Query the stored results."""
    from peal.cli.views import query as workbench
    from peal.store.database import Database

    asked = [request for request in (query, named, described, listing or None) if request is not None]
    if len(asked) > 1 or (out and query is None and named is None):
        raise refusal("peal sql", "", "does one thing at a time", "Give SQL, --query, --list or --describe")
    kind = _format(output, out)
    refuse_to_overwrite(out)
    say_repeated("--param", parameters or [])
    if listing:
        workbench.list_queries()
    elif described is not None:
        workbench.describe(Database(Store.at(store), query="SELECT 1"), described)  # it needs no deal
    elif named is not None:
        of_two = "other_deal" in workbench.parameters_of(parameters or [])
        deals = "FROM deals WHERE deal IN ($deal, $other_deal)" if of_two else "FROM deals WHERE deal = $deal"
        database = workbench.open_database(Store.at(store), deals, parameters or [])
        workbench.run_named(database, named, parameters or [], kind, out)
    elif query is not None:
        database = workbench.open_database(Store.at(store), query, parameters or [])
        workbench.run_sql(database, query, parameters or [], kind, out)
    else:
        raise typer.Exit(workbench.prompt(workbench.open_database(Store.at(store)), kind))


def _format(asked: Format | None, out: Path | None) -> str:
    if out:
        suffix, of_files = out.suffix.lower().lstrip("."), (Format.CSV, Format.JSON, Format.PARQUET)
        kind = asked or suffix
        fits = kind in of_files and (suffix == kind or suffix not in (*of_files, "xlsx"))
    else:
        kind = asked or Format.TABLE
        fits = kind != Format.PARQUET
    if not fits:
        cause = f"does not go with --format {asked}" if asked else "is not a kind of file that SQL writes"
        raise refusal("--out", "", cause, "Name a .csv, .json or .parquet file; its ending sets the format")
    return kind


@app.command()
def report(
    deal: DealName,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="An .html page or an .xlsx workbook; for esma, .xml or .xlsx.")
    ],
    as_of: LatestMonth = None,
    reader: Annotated[
        Literal["investors", "esma", "paying-agent"],
        typer.Option("--for", case_sensitive=False, help="Whom it is for."),
    ] = "investors",
    store: StoreFolder = None,
) -> None:
    """Write a stored run's report as one file: for investors, for ESMA or for the paying agent."""
    if reader != "investors":
        from peal.operations.filings import write_filing
        from peal.operations.stored_deal import StoredDeal

        stored = StoredDeal.find(Store.at(store), deal)
        written = write_filing(stored, reader, as_of_text(as_of), out)
        say(f"Wrote {out}: {stored.deal.name}, as of {written.as_of}")
        for remark in written.remarks:
            say(remark, "yellow", err)
        return
    from peal.cli.views.query import chosen_run
    from peal.report.publishing import write_report

    partition = chosen_run(Store.at(store), name_of(deal), as_of_text(as_of))
    write_report(Store.at(store), partition, out)
    say(f"Wrote {out}: {partition.deal}, as of {partition.as_of}")


@app.command()
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE.duckdb", help="Where to write it.")],
    scenarios: Annotated[bool, typer.Option(help="Include the tables by scenario, which are most of its size.")] = True,
    store: StoreFolder = None,
) -> None:
    """Copy the store's tables and views into one DuckDB file, for BI tools."""
    from peal.cli.views.query import open_database
    from peal.store.export import export
    from peal.store.query_warnings import left_out_of

    if file.suffix.lower() not in (".duckdb", ".ddb", ".db"):
        fix = "End it in .duckdb. `peal report` writes workbooks, and `peal sql --out` other files"
        raise refusal(file, "", "is not the name of a DuckDB file", fix)
    database = open_database(Store.at(store))
    for sentence in left_out_of(database, None):
        say(sentence, "yellow", err)
    say(f"Wrote {file}: {counted(export(database, file, scenarios), 'table')}")
