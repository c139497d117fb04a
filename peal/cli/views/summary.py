"""A run's results at a glance. Every figure comes from a query in sql/reports."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rich.table import Table

from peal.cli.terminal import out, say, table, text
from peal.core.frames import HALF_A_CENT
from peal.problems import counted
from peal.report.words import CENTS_BELOW
from peal.store.database import Database, Row
from peal.store.layout import Store
from peal.store.partition import Partition
from peal.tables.market import CALL

TRANCHES = {"CLT": "CLT, complementary loss", "SLT": "SLT, second loss", "FLT": "FLT, first loss"}
STYLES = {"fail": "bold red", "warn": "yellow", "pass": "green"}
Columns = dict[str, tuple[str, Callable[[Any], str]]]  # by title: a column of the query, and how it is shown


def summarize(store: Store, partition: Partition) -> list[str]:
    """Print the summary. Returns the checks that failed."""
    database = Database(store, partition)
    [pool] = database.report("pool")
    checks = database.report("checks")
    terms = partition.terms
    decimals = 2 if pool["balance"] < CENTS_BELOW else 0
    _pool(pool, decimals, expected=terms.get("scenarios", {}).get("sampling") == "expected")
    if database.report("waterfall"):  # the components that are cut from the tranches, if there are any
        say()
        _tranches(database.report("tranches"), decimals)
    _notes(database.report("notes"), decimals, sampled=pool["seed"] is not None)
    _funding(database.report("funding"))
    _capital(database.report("capital")[:1], decimals)
    _relief(database.report("capital_relief")[:1], decimals)
    _triggers(database.report("triggers"))
    say()
    _checks(checks)
    return [check["name"] for check in checks if check["status"] == "fail"]


def _tranches(tranches: list[Row], decimals: int) -> None:
    rows = (
        [TRANCHES[row["tranche"]], money(row["gross"], decimals), percent(row["share"], 1), _holders(row)]
        for row in tranches
    )
    table(["Tranche", "Cash", "Share", "Held by"], rows, left=(0, 3))


def _triggers(triggers: list[Row]) -> None:
    if rows := [row for row in triggers if row["chance"] or row["trigger"] != CALL]:
        say()
        table(
            ["Trigger", "Comes on", "Mean first month"],
            (
                [row["trigger"], percent(row["chance"]), f"{row['first_on']:.1f}" if row["chance"] else "n/a"]
                for row in rows
            ),
        )


def money(amount: float, decimals: int) -> str:
    """An amount as text, with thousands separated."""
    return f"{amount:z,.{decimals}f}"


def percent(share: float | None, decimals: int = 2) -> str:
    """A fraction as text in percent; n/a for None."""
    return "n/a" if share is None else f"{share:z,.{decimals}%}"


def _holders(tranche: Row) -> str:
    return ", ".join(f"{holder['position']} {percent(holder['share'], 1)}" for holder in tranche["holders"] or [])


def _pool(pool: Row, decimals: int, expected: bool) -> None:
    source = (
        "the expected flows" if expected else "from the event log" if pool["seed"] is None else f"seed {pool['seed']}"
    )
    say(f"{pool['deal']}, as of {pool['as_of']}", "bold")
    say(
        f"{counted(pool['maturity'], 'month')}, {counted(pool['scenarios'], 'scenario')} ({source}), "
        f"in {pool['currency']}, discounted at {pool['discount'] or percent(pool['inflation'])}"
    )
    say()
    sampled = pool["seed"] is not None and pool["expected_loss_se"] is not None
    lines = {
        "Pool": f"{counted(pool['exposures'], 'exposure')} in {counted(pool['portfolios'], 'portfolio')}, "
        f"averaging {percent(pool['rate'])} and {pool['term']:.0f} months",
        "Balance": money(pool["balance"], 2),
        "Scheduled cash": money(pool["scheduled_cash"], 2),
    }
    if pool["cumulative_net_loss"] is not None:
        error = f" ±{percent(pool['cumulative_net_loss_se'])}" if sampled else ""
        lines["Cumulative net loss"] = f"{percent(pool['cumulative_net_loss'])}{error} (defaults less recoveries)"
    error = f" ±{money(pool['expected_loss_se'], decimals)}" if sampled else ""
    lines["Total net loss"] = f"{money(pool['expected_loss'], decimals)}{error} (with costs, and all interest lost)"
    after = {
        "scheduled": "scheduled",
        "recoveries": "of mean recoveries and delayed flows",
        "endowment": "of mean endowment",
    }
    if late := [
        f"{money(amount, 2)} {words}"
        for name, words in after.items()
        if (amount := pool[f"{name}_after_maturity"]) >= HALF_A_CENT
    ]:
        lines["After maturity"] = ", ".join(late) + ": left out"
    for label, line in lines.items():
        say(f"{label:<21}{line}")


def _notes(notes: list[Row], decimals: int, sampled: bool) -> None:
    amount = partial(money, decimals=decimals)
    years = "{:.2f}".format
    loss = partial(percent, decimals=3)
    terms: Columns = {
        "Size": ("face", amount),
        "Price": ("price", amount),
        "Coupon": ("coupon", percent),
        "Enhancement": ("credit_enhancement", percent),
        "WAL": ("life", years),
        "Duration": ("duration", years),
    }
    values: Columns = {
        "Promised": ("gross", amount),
        "Exp. loss": ("loss_rate", loss),
        "Undiscounted loss": ("earlier_loss_share", loss),
        "Fair value": ("fair_value", amount),
        "Gross IRR": ("gross_irr", percent),
        "Net IRR": ("net_irr", percent),
    }
    risks: Columns = {
        "P(loss)": ("loss_probability", percent),
        "P(late)": ("late_probability", percent),
        "Shortfall": ("expected_shortfall", amount),
        "Capital": ("regulatory_capital", amount),
        "Band": ("rating", str),
    }
    notes = [note if note["is_owed"] else note | {"gross": None} for note in notes]
    _note_table(notes, terms, "Size is the principal at issue. WAL and duration are in years.")
    legend = "The expected loss is a share of the size, in present value."
    has_errors = sampled and notes[0]["fair_value_se"] is not None
    _note_table(notes, values, f"{legend} ± is one standard error." if has_errors else legend, has_errors)
    _note_table(notes, risks, "Shortfall is the mean loss in the note's tail.")


def _note_table(notes: list[Row], columns: Columns, legend: str, with_errors: bool = False) -> None:
    """A row for each note, without the columns that none of them has."""
    columns = {title: column for title, column in columns.items() if any(note[column[0]] is not None for note in notes)}
    rows = []
    for note in notes:
        rows.append(
            [
                note["position"],
                *("n/a" if note[name] is None else shown(note[name]) for name, shown in columns.values()),
            ]
        )
        if with_errors:
            errors = ((note.get(f"{name}_se"), shown) for name, shown in columns.values())
            rows.append(["", *("" if error is None else f"±{shown(error)}" for error, shown in errors)])
    if columns:
        say()
        table(["Note", *columns], rows)
        say(legend, "dim")


def _funding(funding: list[Row]) -> None:
    for row in funding:
        if row["cost_of_funding"] is not None:
            size, cost = percent(row["debt_size"]), percent(row["cost_of_funding"])
            say(f"The debt is {size} of the pool, at a cost of funding of {cost}.")


def _capital(capital: list[Row], decimals: int) -> None:
    for row in capital:
        if row["pool_capital"] is not None:
            ours, theirs = (money(row[name], decimals) for name in ("notes_capital", "pool_capital"))
            say(f"The notes need {ours} of capital at closing; the pool, unsecuritized, would need {theirs}.")
        if row["retained_capital"] is not None:
            say(f"The notes that the originator keeps need {money(row['retained_capital'], decimals)}.")
        if row["points"] == "gross":
            say("Capital is on gross cash, which is the paper's measure and not the supervisor's.", "dim")


def _relief(relief: list[Row], decimals: int) -> None:
    for row in relief:
        before, after = money(row["rwa_before"], decimals), money(row["rwa_after"], decimals)
        if not row["risk_transfer"]:
            say(f"No risk is transferred, so the originator's risk-weighted assets stay at {before}.")
            continue
        released = money(abs(row["capital_released"]), decimals)
        effect = f"releases {released}" if row["capital_released"] >= 0 else f"takes a further {released}"
        cost = "" if row["cost_of_relief"] is None else f", at a cost of {percent(row['cost_of_relief'])} a year"
        say(f"Its risk-weighted assets go from {before} to {after}, which {effect} of capital{cost}.")


def _checks(checks: list[Row]) -> None:
    say("Checks", "bold")
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True, min_width=4)
    grid.add_column(overflow="fold")
    for check in checks:
        if check["status"] in ("fail", "warn"):
            grid.add_row(text(check["status"], STYLES[check["status"]]), text(f"{check['name']}: {check['detail']}"))
    for status in ("pass", "info", "n/a"):
        if names := [check["name"] for check in checks if check["status"] == status]:
            grid.add_row(text(status, STYLES.get(status, "dim")), ", ".join(names))
    out.print(grid)
