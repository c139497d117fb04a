"""What `peal run`, `peal demo` and `peal update` do."""

from collections.abc import Iterable
from pathlib import Path

from peal.cli.month import summarize_month
from peal.cli.options import store_flag
from peal.cli.stress import show_stress
from peal.cli.summary import summarize
from peal.cli.terminal import err, next_steps, progress, remarks, say, say_problems
from peal.inputs import Inputs, open_deal
from peal.ongoing.calendar import Calendar
from peal.ongoing.month import months_after_closing, read_month
from peal.pipelines.launch import run_closing, run_month, run_study
from peal.pipelines.preparing import as_it_was_run, closing_stands, mark_stale
from peal.pipelines.registry import deal_files, register_files
from peal.problems import InputError, Problem, counted, listed, short_path
from peal.steps.method import STEPS
from peal.store.database import Database
from peal.store.files import listing
from peal.store.layout import Store

Hint = tuple[list[str], str]
NAMES = [step.name for step in STEPS]


def run_deal(
    inputs: Inputs, file: Path, folder: str | None, as_of: str | None, restate: bool, *more: Hint
) -> list[str]:
    """One partition, then any stored month that has gone stale. Returns what would fail a strict run."""
    store, deal, flag = Store.at(folder), inputs.deal, store_flag(folder)
    as_of, reused = as_of or deal.closing, set()
    later = months_after_closing(inputs, as_of) > 0
    if later:
        remarks(read_month(inputs, as_of, store.reports_cache(deal.name)).remarks)
    else:
        remarks(inputs.remarks)
    with progress(NAMES) as update:
        if restate or not later:
            reused = run_closing(inputs, file, store, update, restate)
        if later:
            run_month(inputs, as_of, file, store, update)
    _run_months(inputs, file, store, _reviewed(inputs, store).stale, "it was stale, and is run again")
    failed = (summarize_month if later else summarize)(store, store.partition(deal.name, as_of))
    say()
    say(f"Stored in {short_path(store.root)}" + (", reusing its scenarios." if "bib" in reused else "."))
    for other in store.partitions():
        if other.deal == deal.name and other.terms.get("closing") == other.as_of != deal.closing:
            say(f"SQL also has a closing of {deal.name} as of {other.as_of}: filter on as_of.", "yellow")
    if later:
        hints = [
            (
                ["sql", f"FROM payment_instruction WHERE deal = '{deal.name}' AND as_of = '{as_of}'", *flag],
                "this month's payments",
            )
        ]
    else:
        query = f"SELECT t, first_loss, second_loss FROM tranches WHERE deal = '{deal.name}'"
        hints = [
            (["sql", query, *flag], "any table, by scenario and month"),
            (["explain", deal.name, *flag], "the worst scenario, payment by payment"),
        ]
    page = (
        ["report", deal.name, *["--as-of", as_of] * later, "--out", f"{deal.name}.html", *flag],
        "the report for investors",
    )
    next_steps(page, *hints, (["ui", *flag], "the assets and their checks"), *more)
    return failed


def stress_deal(inputs: Inputs, file: Path, folder: str | None, as_of: str | None) -> None:
    """By default, of the latest month that is stored. One that is missing or stale is run first."""
    store, deal = Store.at(folder), inputs.deal
    stands = closing_stands(inputs, store)
    if not stands and store.partition(deal.name, deal.closing).complete_files():
        fix = "Replace that run with `peal run`, or give this deal another name"
        raise InputError(Problem(file, "", f"is not the deal {deal.name!r} that the store has", fix))
    as_of = as_of or (store.latest(deal.name) if stands else deal.closing)
    later = months_after_closing(inputs, as_of) > 0
    with progress(NAMES) as update:
        if (missing := as_it_was_run(inputs, as_of, store) is None) and later:
            run_month(inputs, as_of, file, store, update)
        elif missing:
            run_closing(inputs, file, store, update)
    with progress(["stress"]) as update:
        run_study("stress", inputs, as_of, file, store, update)
    show_stress(store, store.partition(deal.name, as_of))
    query = f"FROM stresses WHERE deal = '{deal.name}' AND as_of = '{as_of}'"
    next_steps((["sql", query, *store_flag(folder)], "every figure of every stress"))


def optimize_deal(inputs: Inputs, file: Path, folder: str | None, out: Path | None) -> bool:
    from peal.cli.optimize import show_optimum

    store, flag = Store.at(folder), store_flag(folder)
    with progress(["optimize"]) as update:
        run_study("optimize", inputs, inputs.as_of, file, store, update)
    feasible = show_optimum(store, store.partition(inputs.deal.name, inputs.as_of, "optimize"), out)
    hints = (
        [(["run", str(out), "--strict", *flag], "run the winner, in place of any run of that name")]
        if out and feasible
        else []
    )
    next_steps(*hints, (["sql", f"FROM trials WHERE deal = '{inputs.deal.name}'", *flag], "every trial"))
    return feasible


def catch_up(file: Path, store: Store, through: str | None = None) -> str:
    """Run every month of a deal that has a report and no current result. Returns the latest."""
    inputs = open_deal(file)
    if not closing_stands(inputs, store):
        with progress(NAMES) as update:
            run_closing(inputs, file, store, update)
        say(f"{inputs.deal.name} as of {inputs.as_of}: the closing is stored")
    found = _reviewed(inputs, store)
    pending = [month for month in found.pending if through is None or month <= through]
    _run_months(inputs, file, store, pending, "stored")
    latest = max([inputs.as_of, *found.current, *pending])
    say(f"{inputs.deal.name} is up to date as of {latest}.", "bold")
    for month in sorted({inputs.as_of, *found.current, *pending}):
        published = listing((partition := store.partition(inputs.deal.name, month)).folder("report"))
        if (month == latest or published) and not {"report.html", "report.xlsx"} <= published.keys():
            from peal.report.publishing import publish

            say(f"Its report is {short_path(publish(store, partition)[0])}")
    if found.problems:
        raise InputError(*found.problems)
    if found.late:
        say(f"Its report for {found.late[0]} is late: it was due on {found.late[1]}.", "yellow")
    return latest


def update_all(paths: list[Path], store: Store, through: str | None) -> int:
    """The deals named, or else all that the store knows. A broken one stops no other. Returns the exit code."""
    files = (
        [file for path in paths for file in deal_files(path)]
        if paths
        else [Path(each["file"]) for each in store.registered().values()]
    )
    if not files:
        raise InputError(
            Problem(
                short_path(store.root), "", "has no deal to update", "Name a deal file, or a folder with a deal.yaml"
            )
        )
    codes = []
    for file in files:
        try:
            for error in register_files(store, [file]):
                raise error
            catch_up(file, store, through)
        except InputError as error:
            say(f"{short_path(file)} stopped on {counted(len(error.problems), 'problem')}:", "bold red", err)
            say_problems(error.problems)
            codes.append(2)
        except Exception as error:
            say(f"{short_path(file)} stopped: {error!r}", "bold red", err)
            codes.append(1)
    return min(codes, default=0)


def _reviewed(inputs: Inputs, store: Store) -> Calendar:
    """Marks the months that no longer stand, and names those that no run can mend."""
    found, deal = mark_stale(inputs, store), inputs.deal
    if found.withdrawn:
        cause = "the reports do not reach it" + "".join(f" ({p.where} {p.cause})" for p in found.problems)
        say(f"{deal.name} as of {listed(found.withdrawn, 3)} is withdrawn, since {cause}.", "yellow", err)
    return found


def _run_months(inputs: Inputs, file: Path, store: Store, months: Iterable[str], done: str) -> None:
    for month in months:
        with progress(NAMES) as update:
            run_month(inputs, month, file, store, update)
        partition = store.partition(inputs.deal.name, month)
        names = [row["name"] for row in Database(store, partition).report("alerts")]
        say(
            f"{partition.deal} as of {month}: {done}" + f"; alerts: {', '.join(names)}" * bool(names),
            "yellow" if names else "",
        )
