"""peal tables: what a prospectus prints. Every figure comes from a query in sql/reports."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

from peal.cli.terminal import say, table
from peal.cli.views.summary import percent
from peal.store.database import Database, Row


def show_market_tables(database: Database, to: str) -> None:
    """Print each note's balances and lives by speed, its yields by price, and the defaults at which it first loses."""
    lives, grid, losses = map(database.report, ("lives_by_speed", "yield_grid", "first_losses"))
    balances = database.report("percent_outstanding", ends=to)
    speeds = list(dict.fromkeys(row["speed"] for row in lives))
    say(f"{database.only[0].deal}: expected flows with no new defaults, from issue", "bold")
    for note in dict.fromkeys(row["note"] for row in lives):
        outstanding, wal, prices = ([row for row in rows if row["note"] == note] for rows in (balances, lives, grid))
        say()
        lines = _across(outstanding, "day", str, "outstanding", lambda share: f"{100 * share:.2f}")
        lines += _across(
            wal, "ends", "WAL to {}".format, "life", lambda years: "n/a" if years is None else f"{years:.2f}"
        )
        table([f"{note}, % outstanding to {to}", *speeds], lines)
        for title, column in (("bond-equivalent yield", "bond_yield"), ("discount margin", "discount_margin")):
            if any(row[column] is not None for row in prices):
                say()
                table(
                    [f"{note}, {title} to call", *speeds],
                    _across(prices, "quote", "at {:.2%}".format, column, lambda rate: percent(rate, 3)),
                )
    say()
    if not losses:
        say("It has no first loss to show, which takes a note and an assumption of defaults.", "dim")
        return
    of_defaults = losses[0]["assumption"] == "defaults"
    shares = {"Cumulative defaults": "defaults", "Cumulative net loss": "cumulative_loss"}
    shares = {title: column for title, column in shares.items() if losses[0][column] is not None}
    table(
        ["First loss", "Default multiple" if of_defaults else "Multiple of collections", *shares],
        (
            [
                row["note"],
                f"x{row['multiple']:g}" if row["status"] == "found" else f"none up to x{row['multiple']:g}",
                *(percent(row[column]) for column in shares.values()),
            ]
            for row in losses
        ),
    )
    left_out = f" They leave out: {losses[0]['left_out']}." if losses[0]["left_out"] else ""
    basis = "own speed, and are shares of the pool" if shares else "own assumptions"
    say(f"These are on expected flows at the deal's {basis}.{left_out}", "dim")


def _across(
    rows: list[Row], by: str, label: Callable[[Any], str], column: str, shown: Callable[[Any], str]
) -> list[list[str]]:
    return [[label(key), *(shown(row[column]) for row in group)] for key, group in groupby(rows, lambda row: row[by])]
