"""The commands. Each imports what it needs when it runs, so that help is instant."""

import io
import socket
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peal.cli import tape_commands
from peal.cli.options import DealFile, ExposureType, StoreFolder, month_of, store_flag
from peal.cli.terminal import err, next_steps, progress, remarks, say
from peal.dates import month_number
from peal.problems import InputError, Problem, counted, short_path
from peal.store.layout import Store
from peal.version import VERSION

if TYPE_CHECKING:
    from peal.inputs import Inputs

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

app.add_typer(tape_commands.app)


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _print_version(asked: bool) -> None:
    if asked:
        say(f"peal {VERSION}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Structure and measure securitizations with the PEAL Method. Start with `peal demo`."""


@app.command()
def demo(exposure_type: ExposureType = None, store: StoreFolder = None) -> None:
    """Run a shipped example on a synthetic tape, and print its results."""
    from peal.examples import example
    from peal.inputs import open_deal

    file, flag = example(exposure_type), ["--type", exposure_type] if exposure_type else []
    _run(open_deal(file), file, store, (["init", "my-deal", *flag], "a deal of your own, to edit"))


@app.command()
def check(file: DealFile, store: StoreFolder = None) -> None:
    """Validate a deal and its tapes. Runs nothing."""
    from peal.inputs import open_deal
    from peal.structure.compliance import frequency_rules
    from peal.structure.type_checks import type_checks

    inputs = open_deal(file)
    remarks(inputs.remarks)
    deal, pool = inputs.deal, inputs.exposures
    say(
        f"{deal.name} is valid: {counted(pool.height, 'exposure')} in {counted(len(deal.portfolios), 'portfolio')}, "
        f"{deal.currency} {pool['balance'].sum():,.2f}, {counted(inputs.maturity, 'month')}, "
        f"{counted(deal.scenarios.count, 'scenario')}."
    )
    for rule in frequency_rules(deal) + type_checks(deal, inputs.event_log, pool):
        if rule.status != "pass":
            say(f"It will {'fail' if rule.status == 'fail' else 'warn of'} {rule.name}: {rule.detail}.", "yellow")


@app.command()
def run(
    file: DealFile,
    as_of: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month.", show_default="closing")] = None,
    scenarios: Annotated[int | None, typer.Option(min=1, max=10**7, metavar="N", help="Override the count.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, max=2**63 - 1, metavar="N", help="Override the seed.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if a compliance check fails.")] = False,
    store: StoreFolder = None,
) -> None:
    """Run steps 1 to 9 of a deal, store every table, and print a summary."""
    from peal.inputs import open_deal

    inputs = open_deal(file, {key: value for key, value in (("count", scenarios), ("seed", seed)) if value is not None})
    if month_of(as_of) not in (None, month_number(closing := inputs.deal.closing)):
        cause = f"{as_of!r} is not the closing month, the only one that this version runs"
        raise InputError(Problem("--as-of", "", cause, f"Use {closing}, or leave it out"))
    if (failed := _run(inputs, file, store)) and strict:
        say(f"Failed under --strict: {', '.join(failed)}.", "bold red", err)
        raise typer.Exit(1)


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help='DuckDB SQL. "SHOW TABLES" lists the views.')],
    output: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="csv and json keep full precision.")
    ] = Format.TABLE,
    store: StoreFolder = None,
) -> None:
    """Query the stored results."""
    from peal.cli.query import run_query

    run_query(Store.at(store), query, output)


@app.command()
def explain(
    deal: Annotated[str, typer.Argument(metavar="DEAL", help="A deal that has been run: its name or its file.")],
    scenario: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The scenario.", show_default="the worst")
    ] = None,
    exposure: Annotated[str | None, typer.Option(metavar="ID", help="Show this exposure's life.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the scenario as an event log.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="With --export: write every scenario.")] = False,
    store: StoreFolder = None,
) -> None:
    """Show one scenario's events and each payment of its waterfall, or one exposure's life."""
    from peal.cli import explain

    if everything and (export is None or scenario or exposure):
        raise InputError(Problem("--all", "", "only exports", "Use it with --export FILE and nothing else"))
    stored = explain.StoredRun(deal, Store.at(store))
    if everything and export:
        explain.export_all(stored, export)
    else:
        explain.explain(stored, scenario, exposure, export)


@app.command()
def ui(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[DEAL.yaml]...", help="Deals to add.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 3000,
    store: StoreFolder = None,
) -> None:
    """Serve the Dagster UI, to see the assets and materialize them."""
    from peal.library import load
    from peal.pipelines.launch import serve

    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise InputError(Problem("--port", "", f"{port} cannot be used ({error.strerror})", "Choose another")) from None
    for file, deal in {file: load(file) for file in files or []}.items():
        Store.at(store).register(deal.name, deal.closing, file)
    say(f"Starting the UI at http://127.0.0.1:{port}; Ctrl-C stops it.")
    serve(Store.at(store), port)


def _run(inputs: "Inputs", file: Path, folder: Path | None, *more: tuple[list[str], str]) -> list[str]:
    from peal.cli.summary import summarize
    from peal.pipelines.launch import materialize
    from peal.steps import STEPS

    store, deal, flag = Store.at(folder), inputs.deal, store_flag(folder)
    remarks(inputs.remarks)
    with progress([step.name for step in STEPS]) as update:
        reused = materialize(inputs, file, store, update)
    failed = summarize(store, store.partition(deal.name, deal.closing))
    say()
    say(f"Stored in {short_path(store.root)}" + (", reusing its scenarios." if "bib" in reused else "."))
    query = f"SELECT t, first_loss, second_loss FROM tranches WHERE deal = '{deal.name}'"
    next_steps(
        (["sql", query, *flag], "any table, by scenario and month"),
        (["explain", deal.name, *flag], "the worst scenario, payment by payment"),
        (["ui", *flag], "the assets and their checks"),
        *more,
    )
    return failed


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        say(f"Found {counted(len(error.problems), 'problem')}; nothing was changed.", "bold red", err)
        for problem in error.problems:
            say(f"- {problem}", console=err)
        sys.exit(2)
    except OSError as error:
        say(f"Stopped: {error}", "bold red", err)
        sys.exit(1)
