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
from peal.store.layout import Partition, Store

TRANCHES = {"CLT": "CLT, complementary loss", "SLT": "SLT, second loss", "FLT": "FLT, first loss"}
STYLES = {"fail": "bold red", "warn": "yellow", "pass": "green"}


def summarize(store: Store, partition: Partition) -> list[str]:
    """Print the summary. Returns the checks that failed."""
    database = Database(store, partition)
    [pool], checks, terms = database.report("pool"), database.report("checks"), partition.terms
    decimals = 2 if pool["balance"] < CENTS_BELOW else 0
    _pool(pool, decimals, expected=terms.get("scenarios", {}).get("sampling") == "expected")
    say()
    if waterfall := terms.get("waterfall"):
        _market(database, decimals, sampled=pool["seed"] is not None, has_a_call=bool(waterfall["call"]))
    else:
        _design(database, decimals, sampled=pool["seed"] is not None)
    say()
    _checks(checks)
    return [check["name"] for check in checks if check["status"] == "fail"]


def _design(database: Database, decimals: int, sampled: bool) -> None:
    tranches, notes, capital = map(database.report, ("tranches", "notes", "capital"))
    table(
        ["Tranche", "Size", "Share", "Held by"],
        (
            [TRANCHES[row["tranche"]], money(row["gross"], decimals), percent(row["share"], 1), _holders(row)]
            for row in tranches
        ),
        left=(0, 3),
    )
    say()
    _notes(notes, decimals, sampled, "Size is all the cash promised.")
    say()
    _risks(notes, capital[:1], decimals)


def _market(database: Database, decimals: int, sampled: bool, has_a_call: bool) -> None:
    table(
        ["Note", "Balance", "Coupon", "Enhancement", "WAL", "Exp. loss", "P(loss)"],
        (
            [
                row["note"],
                money(row["balance"], decimals),
                *(percent(row[name]) for name in ("coupon", "enhancement")),
                "n/a" if row["life"] is None else f"{row['life']:.2f}",
                percent(row["loss_share"], 3)
                + f" ±{percent(row['loss_share_se'], 3)}" * (sampled and row["loss_share_se"] is not None),
                percent(row["loss_probability"]),
            ]
            for row in database.report("market_notes")
        ),
    )
    say("The coupon is the first period's. WAL is in years. Credit enhancement counts no excess spread.", "dim")
    say()
    notes = database.report("notes")
    _notes(notes, decimals, sampled, "Size is the balance, or what the equity puts in.")
    _capital(database.report("capital")[:1], decimals)
    if rows := [row for row in database.report("triggers") if has_a_call or row["trigger"] != "(call)"]:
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
    return ", ".join(f"{each['position']} {percent(each['share'], 1)}" for each in tranche["holders"] or [])


def _pool(pool: Row, decimals: int, expected: bool) -> None:
    source = (
        "the expected flows" if expected else "from the event log" if pool["seed"] is None else f"seed {pool['seed']}"
    )
    say(f"{pool['deal']}, as of {pool['as_of']}", "bold")
    say(
        f"{counted(pool['maturity'], 'month')}, {counted(pool['scenarios'], 'scenario')} ({source}), "
        f"in {pool['currency']}, discounted at {percent(pool['inflation'])}"
    )
    say()
    sampled = pool["seed"] is not None and pool["expected_loss_se"] is not None
    lines = {
        "Pool": f"{counted(pool['exposures'], 'exposure')} in {counted(pool['portfolios'], 'portfolio')}, "
        f"averaging {percent(pool['rate'])} and {pool['term']:.0f} months",
        "Balance": money(pool["balance"], 2),
        "Scheduled cash": money(pool["scheduled_cash"], 2),
        "Expected net loss": money(pool["expected_loss"], decimals)
        + (f" ±{money(pool['expected_loss_se'], decimals)}" if sampled else "")
        + " (with interest lost to prepayment)",
    }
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
        say(f"{label:<19}{line}")


def _notes(notes: list[Row], decimals: int, sampled: bool, size: str) -> None:
    rows = []
    for note in notes:
        sums = [money(note[name], decimals) for name in ("size", "fair_value", "price")]
        irrs = percent(note["gross_irr"]), percent(note["net_irr"])
        rows.append([note["position"], sums[0], percent(note["loss_share"], 3), *sums[1:], *irrs])
        if sampled and note["fair_value_se"] is not None:
            loss, irr = (
                f"±{percent(note[name], n)}" if note[name] is not None else ""
                for name, n in (("loss_share_se", 3), ("net_irr_se", 2))
            )
            rows.append(["", "", loss, f"±{money(note['fair_value_se'], decimals)}", "", "", irr])
    table(["Note", "Size", "Exp. loss", "Fair value", "Price", "Gross IRR", "Net IRR"], rows)
    legend = " ± is one Monte Carlo standard error." if len(rows) > len(notes) else ""
    say(size + legend, "dim")


def _risks(notes: list[Row], capital: list[Row], decimals: int) -> None:
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "WAL": ("life", "{:.2f}".format),
        "Duration": ("duration", "{:.2f}".format),
        "P(loss)": ("loss_probability", percent),
        "P(late)": ("late_probability", percent),
        "Shortfall": ("expected_shortfall", partial(money, decimals=decimals)),
        "Capital": ("regulatory_capital", partial(money, decimals=decimals)),
        "Band": ("rating", str),
    }
    columns = {title: own for title, own in columns.items() if any(note[own[0]] is not None for note in notes)}
    table(
        ["Note", *columns],
        (
            [
                note["position"],
                *("n/a" if note[name] is None else shown(note[name]) for name, shown in columns.values()),
            ]
            for note in notes
        ),
    )
    say("WAL and duration are in years. Shortfall is the mean loss in the note's tail.", "dim")
    _capital(capital, decimals)


def _capital(capital: list[Row], decimals: int) -> None:
    for row in capital:
        if row["pool_capital"] is not None:
            ours, theirs = (money(row[name], decimals) for name in ("notes_capital", "pool_capital"))
            say(f"The notes need {ours} of capital at closing; the pool, unsecuritized, would need {theirs}.")
        if row["points"] == "gross":
            say("Capital is on gross cash, which is the paper's measure and not the supervisor's.", "dim")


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
