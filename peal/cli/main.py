"""The commands. Each imports what it needs when it runs, so that help is instant."""

import atexit
import gc
import io
import socket
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from peal.cli.commands import outputs, paying, studies, tapes
from peal.cli.options import (
    DealFile,
    DealName,
    ExposureType,
    ScenarioCount,
    Seed,
    StoreFolder,
    TakeOver,
    as_of_text,
    given,
    name_of,
)
from peal.cli.terminal import err, remarks, say, say_problems
from peal.core.dates import month_text, one_month
from peal.core.version import VERSION
from peal.problems import Findings, InputError, counted, refusal
from peal.store.layout import CLUSTER_VARIABLE, Store

TASKS = {
    "Start": ("demo", "init", "schema"),
    "From a tape": ("tape", "calibrate"),
    "Run a deal": ("check", "run", "explain", "ui"),
    "Study a structure": ("compare", "stress", "tail", "optimize", "price", "tables"),
    "Follow a live deal": ("update", "settle", "pay", "prune"),
    "Get results out": ("report", "sql", "export"),
}


class ByTask(TyperGroup):
    """Help lists the commands under their tasks."""

    def list_commands(self, ctx: Any) -> list[str]:
        for task, names in TASKS.items():
            for name in names:
                vars(self.commands[name])["rich_help_panel"] = task
        return sorted(self.commands, key=[name for names in TASKS.values() for name in names].index)


app = typer.Typer(cls=ByTask, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

app.add_typer(tapes.app)
app.add_typer(studies.app)
app.add_typer(outputs.app)
app.add_typer(paying.app)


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
def demo(
    exposure_type: ExposureType = None,
    ongoing: Annotated[bool, typer.Option("--ongoing", help="Run a year of monthly reports.")] = False,
    store: StoreFolder = None,
) -> None:
    """Run a shipped example on a synthetic tape, and print its results."""
    from peal.cli.running import run_demo

    if ongoing and exposure_type:
        raise refusal("--ongoing", "", "has one example, of consumer loans", "Leave out --type")
    run_demo(exposure_type, ongoing, store)


@app.command()
def check(file: DealFile, store: StoreFolder = None) -> None:
    """Validate a deal and its tapes. Runs nothing."""
    from peal.deal.yaml_file import read_yaml
    from peal.operations.opening import has_no_pool, open_deal, open_waterfall
    from peal.structure.compliance import frequency_rules
    from peal.structure.type_checks import type_checks

    if has_no_pool(file):
        alone = open_waterfall(read_yaml(file.absolute(), findings := Findings()), findings)
        say(f"{alone.name} is valid for `peal pay`. It has no portfolio to run.")
        return
    pool = open_deal(file, store=Store.at(store))
    remarks(pool.remarks)
    deal, loans = pool.deal, pool.exposures
    say(
        f"{deal.name} is valid: {counted(loans.height, 'exposure')} in {counted(len(deal.portfolios), 'portfolio')}, "
        f"{deal.currency} {loans['balance'].sum():,.2f}, {counted(pool.maturity, 'month')}, "
        f"{counted(deal.scenarios.count, 'scenario')}."
    )
    if deal.actuals:
        from peal.steps.inputs import check_reports

        notes, verdict = check_reports(pool)
        remarks(notes)
        say(verdict)
    for rule in frequency_rules(deal) + type_checks(deal, pool.event_log, loans):
        if rule.status != "pass":
            say(f"It will {'fail' if rule.status == 'fail' else 'warn of'} {rule.name}: {rule.detail}.", "yellow")


@app.command()
def schema() -> None:
    """Print the deal file's JSON Schema, with which editors complete keys and show errors."""
    from peal.deal.schema import deal_schema

    sys.stdout.write(deal_schema())


@app.command()
def run(
    file: DealFile,
    as_of: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month.", show_default="closing")] = None,
    scenarios: ScenarioCount = None,
    seed: Seed = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if a check fails or a threshold trips.")] = False,
    restate: Annotated[bool, typer.Option("--restate", help="Replace a frozen closing, and rerun its months.")] = False,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", envvar=CLUSTER_VARIABLE, help="Draw the scenarios on this Dask scheduler."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Run even if memory or disk seems too small.")] = False,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Run it as a what-if, under this name.")
    ] = None,
    take_over: TakeOver = False,
    store: StoreFolder = None,
) -> None:
    """Run steps 1 to 9 of a deal, at closing or in a later month; store every table, and print a summary."""
    from peal.operations.opening import name_in, open_deal

    pool = open_deal(file, given(count=scenarios, seed=seed), name, None if restate else Store.at(store))
    month = as_of_text(as_of) or pool.deal.closing
    from peal.cli.running import run_deal
    from peal.operations.options import Options
    from peal.operations.stored_deal import StoredDeal

    stored = StoredDeal(Store.at(store), file, pool, what_if=name is not None and name != name_in(file))
    if not take_over:
        stored.refuse_another_owner()
    if (failed := run_deal(stored, month, store, restate, Options(cluster=cluster, force=force))) and strict:
        say(f"Failed under --strict: {', '.join(failed)}.", "bold red", err)
        raise typer.Exit(1)


@app.command()
def update(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[DEAL.yaml|DIR]...", help="Deals.", show_default="all in the store")
    ] = None,
    through: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Stop after this month.")] = None,
    take_over: TakeOver = False,
    store: StoreFolder = None,
) -> None:
    """Run every month that has a new or corrected report. Made for cron."""
    from peal.cli.updating import update_all

    raise typer.Exit(
        update_all(paths or [], Store.at(store), through and month_text(one_month(through, "--through")), take_over)
    )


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
    from peal.cli.updating import settle_month
    from peal.operations.stored_deal import StoredDeal

    settle_month(StoredDeal.find(Store.at(store), deal), month_text(one_month(as_of, "--as-of")), file, amend)


@app.command()
def prune(
    deal: DealName,
    keep: Annotated[int, typer.Option(min=0, metavar="N", help="The latest months that keep their scenarios.")],
    store: StoreFolder = None,
) -> None:
    """Delete the scenario tables of a live deal's old months. Their summaries and reports still work."""
    from peal.cli.updating import say_pruned
    from peal.store.pruning import prune

    name = Store.at(store).finished(name_of(deal)).deal
    say_pruned(name, freed := prune(Store.at(store), name, keep))
    if not freed:
        say(f"{name} has nothing to prune.")


@app.command()
def explain(
    deal: DealName,
    scenario: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The scenario.", show_default="the worst")
    ] = None,
    exposure: Annotated[str | None, typer.Option(metavar="ID", help="Show this exposure's life.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the scenario as an event log.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="With --export: write every scenario.")] = False,
    store: StoreFolder = None,
) -> None:
    """Show one scenario's events and each payment of its waterfall, or one exposure's life."""
    from peal.cli.views import explain

    if everything and (export is None or scenario or exposure):
        raise refusal("--all", "", "only exports", "Use it with --export FILE and nothing else")
    stored = explain.StoredRun(deal, Store.at(store))
    if everything and export:
        explain.export_all(stored, export)
    else:
        explain.explain(stored, scenario, exposure, export)


@app.command()
def ui(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[DEAL.yaml]...", help="Deals to add.")] = None,
    watch: Annotated[
        Path | None, typer.Option(metavar="DIR", exists=True, file_okay=False, help="Run the deals put here.")
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 3000,
    store: StoreFolder = None,
) -> None:
    """Serve the Dagster UI, with the daemon that runs each new servicer report."""
    from peal.operations.stored_deal import StoredDeal
    from peal.pipelines.execution import serve

    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise refusal("--port", "", f"{port} cannot be used ({error.strerror})", "Choose another") from None
    for stored in [StoredDeal.open(Store.at(store), file) for file in files or []]:
        stored.refuse_another_owner()
        stored.register()
    say(f"Starting the UI at http://127.0.0.1:{port}; Ctrl-C stops it.")
    serve(Store.at(store), port, watch)


def _stops() -> tuple[type[Exception], ...]:
    """Dagster is slow to import, and only a command that has imported it can raise its Failure."""
    return (OSError, sys.modules["dagster"].Failure) if "dagster" in sys.modules else (OSError,)


def main() -> None:
    """Run the command line. Exits with 2 on bad input, and 1 if a run stopped."""
    gc.set_threshold(100_000)  # importing Dagster makes a million objects, and the default would walk them many times
    atexit.register(gc.freeze)  # spares a last walk of them all
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        say(f"Found {counted(len(error.problems), 'problem')}; nothing was changed.", "bold red", err)
        say_problems(error.problems)
        sys.exit(2)
    except _stops() as error:
        say(f"Stopped: {str(error).rstrip('.')}. Results that were complete before are as they were.", "bold red", err)
        sys.exit(1)
