"""The commands. Each imports what it needs when it runs, so that help is instant."""

import atexit
import gc
import socket
import sys
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from peal.cli.commands import investing, live, outputs, pay, studies, tapes
from peal.cli.options import (
    DealFile,
    DealName,
    ExposureType,
    NoForecast,
    ScenarioCount,
    Seed,
    StoreFolder,
    TakeOver,
    as_of_text,
    given,
)
from peal.cli.pipes import outlive_readers
from peal.cli.terminal import err, next_steps, remarks, say, say_problems
from peal.core.version import VERSION
from peal.problems import Findings, InputError, RunError, counted, refusal
from peal.store.files import as_os_errors
from peal.store.layout import CLUSTER_VARIABLE, Store

TASKS = {
    "Start": ("demo", "init", "schema"),
    "From a tape": ("tape", "select", "calibrate"),
    "Run a deal": ("check", "run", "explain", "ui"),
    "Study a structure": ("size", "compare", "stress", "tail", "optimize", "tables"),
    "Buy a note": ("price", "holdings"),
    "Follow a live deal": ("update", "book", "settle", "pay", "prune"),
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
app.add_typer(investing.app)
app.add_typer(live.app)
app.add_typer(outputs.app)
app.add_typer(pay.app)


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
    if ongoing and exposure_type:
        raise refusal("--ongoing", "", "has one example, of consumer loans", "Leave out --type")
    from peal.cli.progress import printing
    from peal.cli.views.comparison import show_comparison
    from peal.cli.views.run import hints_after, show_run, show_update
    from peal.data import example
    from peal.operations import study_requests
    from peal.operations.partitions import on_its_closing
    from peal.operations.running import Ran, open_example, run_deal
    from peal.operations.updating import catch_up
    from peal.pipelines.execution import Dagster

    stored = open_example(Store.at(store), "ongoing" if ongoing else exposure_type)
    through_assets = printing(through=Dagster())
    if ongoing:
        on_its_closing(stored, through_assets)
        update = catch_up(stored, printing())  # as `peal update` does: Dagster's record of a month costs more than it
        show_update(update)
        ran = Ran(stored.partition(update.latest), reused_scenarios=False)
    else:
        ran = run_deal(stored, None, through_assets)
    show_run(stored, ran)
    if not (ongoing or exposure_type):
        say()
        say("The paper's design, beside a market deal on the same loans", "bold")
        show_comparison(study_requests.compare(stored, [example("market")], False, {}, through_assets))
    flag = ["--ongoing"] if ongoing else ["--type", exposure_type] if exposure_type else []
    own_deal = ["init", "my-deal", *flag], "a deal of your own, to edit"
    next_steps(*hints_after(stored, ran.partition.as_of, store), own_deal)


@app.command()
def check(file: DealFile, store: StoreFolder = None) -> None:
    """Validate a deal and its tapes. Runs nothing."""
    from peal.deal.yaml_file import read_yaml
    from peal.operations.opening import has_no_pool, open_deal, open_waterfall
    from peal.structure.compliance import frequency_rules, trigger_checks
    from peal.structure.type_checks import type_checks

    if has_no_pool(file):
        alone = open_waterfall(read_yaml(file.absolute(), findings := Findings()), findings)
        say(f"{alone.name} is valid for `peal pay`. It has no portfolio to run.")
        for rule in trigger_checks(alone):
            say(f"Mind {rule.name}: {rule.detail}.", "yellow")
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
    for rule in frequency_rules(deal) + trigger_checks(deal) + type_checks(deal, pool.event_log, loans):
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
    no_forecast: NoForecast = False,
    dagster: Annotated[bool, typer.Option("--dagster", help="Run it through the assets, as a Dagster run.")] = False,
    store: StoreFolder = None,
) -> None:
    """Run steps 1 to 9 of a deal, at closing or in a later month; store every table, and print a summary."""
    from peal.cli.progress import printing
    from peal.cli.views.run import hints_after, show_run
    from peal.operations.running import run_deal
    from peal.operations.stored_deal import StoredDeal

    stored = StoredDeal.to_run(Store.at(store), file, given(count=scenarios, seed=seed), name, restate)
    through = None
    if dagster:
        from peal.pipelines.execution import Dagster

        through = Dagster()
    how = printing(cluster=cluster, force=force, through=through, forecast=not no_forecast)
    ran = run_deal(stored, as_of_text(as_of), how, restate, take_over)
    failed = show_run(stored, ran)
    next_steps(*hints_after(stored, ran.partition.as_of, store))
    if failed and strict:
        say(f"Failed under --strict: {', '.join(failed)}.", "bold red", err)
        raise typer.Exit(1)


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


@cache
def _command() -> Any:
    return typer.main.get_command(app)


def main() -> None:
    """Run the command line. Exits with 2 on bad input, and 1 if a run stopped."""
    gc.set_threshold(100_000)  # imports make so many objects that the default would walk them again and again
    atexit.register(gc.freeze)  # spares a last walk of them all
    outlive_readers()
    try:
        with as_os_errors():
            _command()()
    except InputError as error:
        say(f"Found {counted(len(error.problems), 'problem')}; nothing was changed.", "bold red", err)
        say_problems(error.problems)
        sys.exit(2)
    except (OSError, RunError) as error:
        say(f"Stopped: {str(error).rstrip('.')}. Results that were complete before are as they were.", "bold red", err)
        sys.exit(1)
