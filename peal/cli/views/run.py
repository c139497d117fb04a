"""What is printed after a run, an update or a settlement."""

from rich.console import Console

from peal.cli.options import store_flag
from peal.cli.terminal import err, out, remarks, say, say_problems, table
from peal.cli.views.month import summarize_month
from peal.cli.views.summary import summarize
from peal.operations.running import Ran
from peal.operations.settling import Settlement
from peal.operations.stored_deal import StoredDeal
from peal.operations.updating import Stopped, Update
from peal.problems import InputError, counted, short_path

Hint = tuple[list[str], str]


def show_run(stored: StoredDeal, ran: Ran) -> list[str]:
    """Print a month's summary. Returns what would fail a strict run."""
    store, deal = stored.store, stored.deal
    failed = (summarize if ran.partition.as_of == deal.closing else summarize_month)(store, ran.partition)
    say()
    say(f"Stored in {short_path(store.root)}" + (", reusing its scenarios." if ran.reused_scenarios else "."))
    for other in store.partitions(deal=deal.name):
        if other.terms.get("closing") == other.as_of != deal.closing:
            say(f"SQL also has a closing of {deal.name} as of {other.as_of}: filter on as_of.", "yellow")
    return failed


def hints_after(stored: StoredDeal, as_of: str, folder: str | None) -> list[Hint]:
    """What to do next with a month that was just run."""
    name, flag = stored.deal.name, store_flag(folder)
    where, month = f"WHERE deal = '{name}'", []
    if as_of == stored.deal.closing:
        query = f"SELECT t, first_loss, second_loss FROM tranches {where}"
        hints = [
            (["sql", query, *flag], "any table, by scenario and month"),
            (["explain", name, *flag], "the worst scenario, payment by payment"),
        ]
    else:
        month = ["--as-of", as_of]
        hints = [(["sql", f"FROM payment_instruction {where} AND as_of = '{as_of}'", *flag], "this month's payments")]
        if not stored.what_if:
            hints.append((["settle", name, *month, *flag], "once they are sent, record that"))
    page = ["report", name, *month, "--out", f"{name}.html", *flag]
    if stored.partition(as_of).facts_only:
        return [*hints, (["update", *flag], "the forecast, and the report for investors")]
    return [(page, "the report for investors"), *hints, (["ui", *flag], "the assets and their checks")]


def show_update(outcome: Update | Stopped, console: Console = out) -> int:
    """Print how a deal's update ended. Returns its exit code."""
    if isinstance(outcome, Update):
        say(f"{outcome.deal} is up to date as of {outcome.latest}.", "bold", console)
        if outcome.late:
            say(f"Its report for {outcome.late[0]} is late: it was due on {outcome.late[1]}.", "yellow", console)
        return 0
    file, error = short_path(outcome.file), outcome.error
    if isinstance(error, InputError):
        say(f"{file} stopped on {counted(len(error.problems), 'problem')}:", "bold red", err)
        say_problems(error.problems)
        return 2
    say(f"{file} stopped: {outcome.cause}", "bold red", err)
    return 1


def show_settlement(stored: StoredDeal, as_of: str, settlement: Settlement) -> None:
    """Print what was recorded, beside what was instructed."""
    remarks(settlement.remarks)
    columns = {"Sent": settlement.sent}
    if settlement.instructed is not None:
        columns = {"Instructed": settlement.instructed} | columns
    table(
        ["Payee", *columns],
        ([payee, *(f"{cents.get(payee, 0) / 100:,.2f}" for cents in columns.values())] for payee in settlement.payees),
    )
    recorded = "is recorded" if settlement.is_new else "was recorded already"
    say(f"{stored.deal.name} as of {as_of} {recorded} in the ledger.", "bold")
