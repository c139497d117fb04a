"""What `peal update` and `peal settle` do: bring a live deal's months up to date."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from peal.cli.terminal import err, progress, remarks, say, say_problems, table
from peal.cli.views.summary import STYLES
from peal.operations.finding import deal_files, followed_deals
from peal.operations.options import Options
from peal.operations.settling import settle
from peal.operations.stored_deal import Months, StoredDeal
from peal.pipelines.launch import on_its_closing, run_month
from peal.pipelines.session import session
from peal.problems import InputError, counted, listed, refusal, short_path
from peal.report.publishing import PUBLISHED, damaged_reports, publish
from peal.steps.chain import STEPS
from peal.store.database import Database
from peal.store.files import listing
from peal.store.layout import Store
from peal.store.pruning import prune

NAMES = [step.name for step in STEPS]
ROUNDS = 3  # of running what has changed, before giving up on files that keep changing


def update_all(paths: list[Path], store: Store, through: str | None, take_over: bool) -> int:
    """The exit code, after updating the deals named, or else all in the store. A broken one stops no other."""
    known = [Path(each["file"]) for each in followed_deals(store).values()]
    damaged = [] if paths else store.damaged_records()
    say_problems(damaged)
    if not (files := [file for path in paths for file in deal_files(path)] if paths else known):
        fix = "Name a deal file, or a folder with a deal.yaml"
        raise refusal(short_path(store.root), "", "has no deal to update", fix)
    codes = [2] * bool(damaged)
    for file in files:
        try:
            stored = StoredDeal.open(store, file)
            stored.register() if take_over else stored.claim()
            catch_up(stored, through)
        except InputError as error:
            say(f"{short_path(file)} stopped on {counted(len(error.problems), 'problem')}:", "bold red", err)
            say_problems(error.problems)
            codes.append(2)
        except Exception as error:
            say(f"{short_path(file)} stopped: {error!r}", "bold red", err)
            codes.append(1)
    return min(codes, default=0)


@session()
def catch_up(stored: StoredDeal, through: str | None = None) -> str:
    """Run every month of a deal that has a report and no current result. Returns the latest."""
    deal, stands = stored.deal, stored.closing_stands
    with progress(NAMES) as update:
        found = on_its_closing(stored, Options(update))
    if not stands:
        say(f"{deal.name} as of {deal.closing}: the closing is stored")
    remarks(found.remarks)
    found = run_months(
        stored, found, lambda now: [each for each in now.pending if each <= (through or each)], Options()
    )
    months = sorted({deal.closing, *found.current})
    for month in months:
        published = listing(stored.partition(month).folder("report"))
        for file in (broken := damaged_reports(stored.partition(month))):
            say(f"{short_path(file)} is empty or damaged, and is written again.", "yellow", err)
        if broken or ((month == months[-1] or published) and not set(PUBLISHED) <= published.keys()):
            say(f"Its report is {short_path(publish(stored.store, stored.partition(month))[0])}")
    if found.problems:
        raise InputError(*found.problems)
    if (last := stored.review()).current != found.current or last.problems:
        raise refusal(deal.name, "", "a report changed as the last month was published", "Run it again")
    prune_as_asked(stored)
    say(f"{deal.name} is up to date as of {months[-1]}.", "bold")
    if found.late:
        say(f"Its report for {found.late[0]} is late: it was due on {found.late[1]}.", "yellow")
    return months[-1]


@session()
def run_months(stored: StoredDeal, found: Months, chosen: Callable[[Months], list[str]], options: Options) -> Months:
    """The deal's months by state, after running those `chosen`. The reports are looked at again after each round."""
    for again in range(ROUNDS + 1):
        if not (months := chosen(found)):
            break
        if again == ROUNDS:
            raise refusal(stored.deal.name, "", "its reports keep changing while it runs", "Run it once they are still")
        if again:
            say(f"{stored.deal.name}: a report changed during the run.", "yellow")
        for month in months:
            with progress(NAMES) as update:
                run_month(stored, stored.read_month(month), replace(options, progress=update))
            _say_alerts(stored, month, "stored" if month in found.new else "it was stale, and is stored again")
        found = stored.review()
    if found.withdrawn:
        cause = "the reports do not reach it" + "".join(f" ({p.where} {p.cause})" for p in found.problems)
        say(f"{stored.deal.name} as of {listed(found.withdrawn, 3)} is withdrawn, since {cause}.", "yellow", err)
    return found


def prune_as_asked(stored: StoredDeal, but: str = "") -> None:
    """Prune old months, if the deal's `ongoing.keep_scenarios` says to."""
    if (keep := stored.deal.ongoing.keep_scenarios) is not None:
        say_pruned(stored.deal.name, prune(stored.store, stored.deal.name, keep, but))


def say_pruned(deal: str, freed: dict[str, int]) -> None:
    """Print which months lost their scenarios, if any did."""
    if freed:
        say(
            f"Pruned the scenarios of {deal} as of {listed(freed, 4)}, which freed {sum(freed.values()) / 1e6:,.1f} MB."
        )


def _say_alerts(stored: StoredDeal, month: str, done: str) -> None:
    say(f"{stored.deal.name} as of {month}: {done}")
    for alert in Database(stored.store, stored.partition(month)).report("alerts"):
        say(f"  {alert['severity']}  {alert['name']}: {alert['detail']}", STYLES[alert["severity"]])


def settle_month(stored: StoredDeal, as_of: str, file: Path | None, amend: bool) -> None:
    """Record what was paid, print it, and run again the months that took other amounts as sent."""
    sent, instructed, is_new, notes = settle(stored, as_of, file, amend)
    remarks(notes)
    columns = {"Instructed": instructed, "Sent": sent} if instructed is not None else {"Sent": sent}
    payees = dict.fromkeys([*stored.deal.positions.all, *sent, *(instructed or {})])
    table(
        ["Payee", *columns],
        ([payee, *(f"{own.get(payee, 0) / 100:,.2f}" for own in columns.values())] for payee in payees),
    )
    say(
        f"{stored.deal.name} as of {as_of} {'is recorded' if is_new else 'was recorded already'} in the ledger.", "bold"
    )
    try:
        if stored.closing_stands:
            run_months(stored, stored.review(), lambda now: now.stale, Options())
    except InputError as error:
        say("The entry stands, but its months could not be run again:", "bold red", err)
        say_problems(error.problems)
        raise SystemExit(2) from None
