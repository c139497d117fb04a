"""What `peal run`, `peal demo` and `peal update` do."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from peal.assets.run import Options
from peal.cli.options import store_flag
from peal.cli.terminal import err, next_steps, progress, remarks, say, say_problems
from peal.cli.views.month import summarize_month
from peal.cli.views.optimize import show_optimum
from peal.cli.views.stress import show_stress
from peal.cli.views.summary import summarize
from peal.data import example
from peal.operations.stored_deal import Months, StoredDeal
from peal.pipelines.launch import on_its_closing, run_closing, run_month, run_study
from peal.pipelines.registry import deal_files
from peal.pool.cluster import connect
from peal.pool.model import Pool
from peal.problems import InputError, counted, listed, refusal, short_path
from peal.report.publishing import publish
from peal.steps.chain import STEPS
from peal.steps.inputs import months_after_closing
from peal.store.database import Database
from peal.store.files import listing
from peal.store.layout import Store

Hint = tuple[list[str], str]
NAMES = [step.name for step in STEPS]


def run_demo(exposure_type: str | None, ongoing: bool, folder: str | None) -> None:
    """Run a shipped example, and print its summary."""
    file, flag = example("ongoing" if ongoing else exposure_type), ["--type", exposure_type] if exposure_type else []
    stored = StoredDeal.open(Store.at(folder), file)
    as_of = catch_up(stored) if ongoing else stored.deal.closing
    reused = not ongoing and _run(stored, as_of, False, Options())
    _show(stored, as_of, folder, reused, (["init", "my-deal", *flag], "a deal of your own, to edit"))


def run_deal(
    pool: Pool, file: Path, folder: str | None, as_of: str, restate: bool, cluster: str | None, force: bool
) -> list[str]:
    """Run one month of a deal, and print its summary. Returns what would fail a strict run."""
    if cluster:
        connect(cluster).close()  # a bad address stops the run before it has begun
    stored = StoredDeal(Store.at(folder), file, pool)
    return _show(stored, as_of, folder, _run(stored, as_of, restate, Options(cluster=cluster, force=force)))


def _run(stored: StoredDeal, as_of: str, restate: bool, options: Options) -> bool:
    """One partition, then any stored month that has gone stale. Returns whether its scenarios were reused."""
    month = stored.read_month(as_of) if months_after_closing(stored.pool, as_of) else None
    remarks((month or stored).pool.remarks)
    with progress(NAMES) as update:
        own = replace(options, progress=update)
        reused = run_closing(stored, own, restate) if restate or not month else set()
        found = on_its_closing(stored, own)
        if month:
            run_month(stored, month, own)
    _say_withdrawn(stored, found)
    _run_months(stored, [each for each in found.stale if each != as_of], "it was stale, and is run again", options)
    return "bib" in reused


def _show(stored: StoredDeal, as_of: str, folder: str | None, reused: bool, *more: Hint) -> list[str]:
    """Print a partition's summary and what to do next. Returns what would fail a strict run."""
    store, deal, flag, later = stored.store, stored.deal, store_flag(folder), as_of != stored.deal.closing
    failed = (summarize_month if later else summarize)(store, stored.partition(as_of))
    say()
    say(f"Stored in {short_path(store.root)}" + (", reusing its scenarios." if reused else "."))
    for other in store.partitions(deal=deal.name):
        if other.terms.get("closing") == other.as_of != deal.closing:
            say(f"SQL also has a closing of {deal.name} as of {other.as_of}: filter on as_of.", "yellow")
    own = f"WHERE deal = '{deal.name}'"
    hints = [
        (["sql", f"SELECT t, first_loss, second_loss FROM tranches {own}", *flag], "any table, by scenario and month"),
        (["explain", deal.name, *flag], "the worst scenario, payment by payment"),
    ]
    if later:
        hints = [(["sql", f"FROM payment_instruction {own} AND as_of = '{as_of}'", *flag], "this month's payments")]
    page = ["report", deal.name, *["--as-of", as_of] * later, "--out", f"{deal.name}.html", *flag]
    next_steps((page, "the report for investors"), *hints, (["ui", *flag], "the assets and their checks"), *more)
    return failed


def stress_deal(pool: Pool, file: Path, folder: str | None, as_of: str | None) -> None:
    """Stress a month, by default the latest that is stored. One that is missing or stale is run first."""
    stored = StoredDeal(Store.at(folder), file, pool)
    store, deal, stands = stored.store, stored.deal, stored.closing_stands
    if not stands and stored.closing.complete_files():
        fix = "Replace that run with `peal run`, or give this deal another name"
        raise refusal(stored.file, "", f"is not the deal {deal.name!r} that the store has", fix)
    as_of = as_of or (store.latest(deal.name) if stands else deal.closing)
    month = stored.read_month(as_of) if months_after_closing(stored.pool, as_of) else None
    if stored.as_it_was_run(as_of) is None:
        with progress(NAMES) as update:
            on_its_closing(stored, Options(update))
            if month:
                run_month(stored, month, Options(update))
    with progress(["stress"]) as update:
        run_study("stress", stored, as_of, Options(update))
    show_stress(store, stored.partition(as_of))
    query = f"FROM stresses WHERE deal = '{deal.name}' AND as_of = '{as_of}'"
    next_steps((["sql", query, *store_flag(folder)], "every figure of every stress"))


def optimize_deal(pool: Pool, file: Path, folder: str | None, out: Path | None) -> bool:
    """Run the optimizer and print its result. Returns whether a design met every constraint."""
    stored, deal, flag = StoredDeal(Store.at(folder), file, pool), pool.deal, store_flag(folder)
    with progress(["optimize"]) as update:
        run_study("optimize", stored, deal.closing, Options(update))
    feasible = show_optimum(stored.store, stored.partition(deal.closing, "optimize"), out)
    winner = ["run", str(out), "--strict", *flag], "run the winner, in place of any run of that name"
    hints = [winner] if out and feasible else []
    next_steps(*hints, (["sql", f"FROM trials WHERE deal = '{deal.name}'", *flag], "every trial"))
    return feasible


def catch_up(stored: StoredDeal, through: str | None = None) -> str:
    """Run every month of a deal that has a report and no current result. Returns the latest."""
    deal, stands = stored.deal, stored.closing_stands
    with progress(NAMES) as update:
        found = on_its_closing(stored, Options(update))
    if not stands:
        say(f"{deal.name} as of {deal.closing}: the closing is stored")
    _say_withdrawn(stored, found)
    pending = [month for month in found.pending if through is None or month <= through]
    _run_months(stored, pending, "stored", Options())
    months = sorted({deal.closing, *found.current, *pending})
    say(f"{deal.name} is up to date as of {months[-1]}.", "bold")
    for month in months:
        published = listing(stored.partition(month).folder("report"))
        if (month == months[-1] or published) and not {"report.html", "report.xlsx"} <= published.keys():
            say(f"Its report is {short_path(publish(stored.store, stored.partition(month))[0])}")
    if found.problems:
        raise InputError(*found.problems)
    if found.late:
        say(f"Its report for {found.late[0]} is late: it was due on {found.late[1]}.", "yellow")
    return months[-1]


def update_all(paths: list[Path], store: Store, through: str | None) -> int:
    """The exit code, after updating the deals named, or else all in the store. A broken one stops no other."""
    known = [Path(each["file"]) for each in store.registered().values()]
    if not (files := [file for path in paths for file in deal_files(path)] if paths else known):
        fix = "Name a deal file, or a folder with a deal.yaml"
        raise refusal(short_path(store.root), "", "has no deal to update", fix)
    codes = []
    for file in files:
        try:
            (stored := StoredDeal.open(store, file)).claim()
            catch_up(stored, through)
        except InputError as error:
            say(f"{short_path(file)} stopped on {counted(len(error.problems), 'problem')}:", "bold red", err)
            say_problems(error.problems)
            codes.append(2)
        except Exception as error:
            say(f"{short_path(file)} stopped: {error!r}", "bold red", err)
            codes.append(1)
    return min(codes, default=0)


def _say_withdrawn(stored: StoredDeal, found: Months) -> None:
    if found.withdrawn:
        cause = "the reports do not reach it" + "".join(f" ({p.where} {p.cause})" for p in found.problems)
        say(f"{stored.deal.name} as of {listed(found.withdrawn, 3)} is withdrawn, since {cause}.", "yellow", err)


def _run_months(stored: StoredDeal, months: Iterable[str], done: str, options: Options) -> None:
    for month in months:
        with progress(NAMES) as update:
            run_month(stored, stored.read_month(month), replace(options, progress=update))
        partition = stored.partition(month)
        names = [row["name"] for row in Database(stored.store, partition).report("alerts")]
        alerts = f"; alerts: {', '.join(names)}" * bool(names)
        say(f"{partition.deal} as of {month}: {done}{alerts}", "yellow" if names else "")
