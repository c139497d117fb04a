"""What `peal run` and `peal demo` do."""

from dataclasses import replace

from peal.cli.options import store_flag
from peal.cli.terminal import next_steps, progress, remarks, say
from peal.cli.updating import NAMES, catch_up, prune_as_asked, run_months
from peal.cli.views.month import summarize_month
from peal.cli.views.summary import summarize
from peal.data import example
from peal.deal.keys.studies import Comparison
from peal.operations.options import Options
from peal.operations.stored_deal import StoredDeal
from peal.pipelines.launch import on_its_closing, run_closing, run_month
from peal.pipelines.session import session
from peal.pool.cluster import connect
from peal.problems import InputError, refusal, short_path
from peal.steps.inputs import months_after_closing
from peal.store.layout import Store

Hint = tuple[list[str], str]


@session()
def run_demo(exposure_type: str | None, ongoing: bool, folder: str | None) -> None:
    """Run a shipped example, and print its summary. The first of them is then set beside a market deal."""
    store, file = Store.at(folder), example("ongoing" if ongoing else exposure_type)
    earlier = file.with_name("deal.yaml")  # an earlier release's live example goes on with its own contract
    file = earlier if any(each["file"] == str(earlier) for each in store.registered().values()) else file
    stored = StoredDeal.open(store, file)
    stored.refuse_another_owner()
    as_of = catch_up(stored) if ongoing else stored.deal.closing
    _, hints = _show(stored, as_of, folder, not ongoing and _run(stored, as_of, False, Options()))
    if not (ongoing or exposure_type):
        from peal.cli.studying import compare_with  # a plain run need not wait for the studies' libraries

        say()
        say("The paper's design, beside a market deal on the same loans", "bold")
        compare_with(stored, Comparison(deals=[example("market")]))
    flag = ["--ongoing"] if ongoing else ["--type", exposure_type] if exposure_type else []
    next_steps(*hints, (["init", "my-deal", *flag], "a deal of your own, to edit"))


def run_deal(stored: StoredDeal, as_of: str, folder: str | None, restate: bool, options: Options) -> list[str]:
    """Run one month of a deal, and print its summary. Returns what would fail a strict run."""
    if options.cluster:
        connect(options.cluster).close()  # a bad address stops the run before it has begun
    failed, hints = _show(stored, as_of, folder, _run(stored, as_of, restate, options))
    next_steps(*hints)
    return failed


@session()
def _run(stored: StoredDeal, as_of: str, restate: bool, options: Options) -> bool:
    """One partition, then any stored month that has gone stale. Returns whether its scenarios were reused."""
    month = stored.read_month(as_of) if months_after_closing(stored.deal, as_of) else None
    remarks((month or stored).pool.remarks)
    with progress(NAMES) as update:
        own = replace(options, progress=update)
        reused = run_closing(stored, own, restate) if restate or not month else set()
        on_its_closing(stored, own)
        if month:
            run_month(stored, month, own)
    if as_of in (found := stored.review()).stale:
        say(f"{stored.deal.name}: a report changed during the run.", "yellow")
    found = run_months(stored, found, lambda now: now.stale, options)
    if as_of in found.withdrawn and month:
        raise (
            InputError(*found.problems) if found.problems else refusal(as_of, "", "has lost its report", "Put it back")
        )
    prune_as_asked(stored, but=as_of)
    return "bib" in reused


def _show(stored: StoredDeal, as_of: str, folder: str | None, reused: bool) -> tuple[list[str], list[Hint]]:
    """Print a partition's summary. Returns what would fail a strict run, and what to do next."""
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
        hints += [(["settle", deal.name, "--as-of", as_of, *flag], "once they are sent, record that")] * (
            not stored.what_if
        )
    page = ["report", deal.name, *["--as-of", as_of] * later, "--out", f"{deal.name}.html", *flag]
    return failed, [(page, "the report for investors"), *hints, (["ui", *flag], "the assets and their checks")]
