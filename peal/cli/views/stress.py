"""peal stress and peal tail: flags, and results at a glance. Every figure comes from a query in sql/reports."""

from functools import partial
from itertools import groupby

from peal.cli.terminal import say, table
from peal.cli.views.summary import Columns, money, percent
from peal.deal.keys.stress import BreakEven, Stress
from peal.deal.yaml_file import read_value
from peal.problems import refusal
from peal.report.words import CENTS_BELOW
from peal.store.database import Database, Row
from peal.store.layout import Store
from peal.store.partition import Partition

MEASURES = {
    "loss_probability": "its chance of a loss",
    "late_probability": "its chance of a late payment",
    "loss_rate": "its expected loss",
    "loss_share": "its undiscounted loss",
    "yield": "its yield",
}


def cases_of_flags(changes: list[str], axes: list[str], break_evens: list[str]) -> Stress | None:
    """The `stress` block that --set, --grid and --break-even describe; None if there are none."""

    def pairs(flag: str, texts: list[str]) -> dict[str, str]:
        parts = [text.partition("=") for text in texts]
        for name, sign, value in parts:
            if not (sign and value) or sum(name == other for other, _, _ in parts) > 1:
                cause = f"{name!r} is repeated" if value else f"{name!r} has no change"
                raise refusal(flag, "", cause, "Give each assumption once, like defaults=x2")
        return {name.strip(): value.strip() for name, _, value in parts}

    if not (changes or axes or break_evens):
        return None
    grid = {name: read_value(f"[{values}]", "--grid") for name, values in pairs("--grid", axes).items()}
    case = {name: read_value(value, "--set") for name, value in pairs("--set", changes).items()}
    return Stress(
        cases={"stress": case} if case else {},
        grids={"grid": grid} if grid else {},
        break_even={f"any loss by {name}"[:100]: BreakEven(vary=name) for name in break_evens},
    )


def show_stress(store: Store, partition: Partition) -> None:
    """Print each note under each stress, and the break-evens."""
    database = Database(store, partition)
    stresses, edges = (database.report(name) for name in ("stresses", "break_evens"))
    say(f"{partition.deal}, as of {partition.as_of}: the same draws, through the structure fixed at closing", "bold")
    cases = [list(rows) for _, rows in groupby(stresses, lambda row: row["number"])]
    decimals = 2 if max(row["fair_value"] for row in stresses) < CENTS_BELOW else 0
    columns: Columns = {
        "Expected loss": ("loss_rate", partial(percent, decimals=3)),
        "Undiscounted loss": ("earlier_loss_share", partial(percent, decimals=3)),
        "Chance of a loss": ("loss_probability", percent),
        "Expected yield": ("net_irr", percent),
        "Fair value": ("fair_value", partial(money, decimals=decimals)),
    }
    for title, (name, shown) in columns.items():
        if len(cases) > 1 and any(row[name] is not None for row in stresses):
            say()
            table(
                [title, *(row["position"] for row in cases[0])],
                ([_name(case[0]), *(shown(row[name]) for row in case)] for case in cases),
            )
    for case in cases:
        if case[0]["remark"]:
            say(f"In {_name(case[0])}: {case[0]['remark']}.", "yellow")
    show_break_evens(edges)


def show_break_evens(edges: list[Row]) -> None:
    """Print each search's result for each note."""
    for _, group in groupby(edges, lambda row: row["search"]):
        rows = list(group)
        say()
        first = rows[0]
        passes = f"at a price of {100 * first['at_price']:.6g}% falls below" if first["at_price"] else "goes above"
        target = f"{MEASURES[first['measure']]} {passes} {100 * first['target']:.6g}%"
        say(f"{first['search']}: the multiple of {first['assumption']} at which {target}", "bold")
        table(["Note", "Break-even"], ([row["position"], _edge(row)] for row in rows), left=(0, 1))


def show_tail(store: Store, partition: Partition) -> None:
    """Print each note's loss by importance sampling, beside the run's own."""
    rows = Database(store, partition).report("tail_losses")
    say(f"{partition.deal}, as of {partition.as_of}: more of the bad common factors, weighed back", "bold")
    table(
        ["Note", "Expected loss", "±", "Of its size", "Chance of a loss", "±", "The run's loss", "±"],
        (
            [
                row["position"],
                *(money(row[name], 2) for name in ("expected_loss", "expected_loss_se")),
                *(percent(row[name], 5) for name in ("loss_rate", "loss_probability", "loss_probability_se")),
                *(money(row[name] or 0, 2) for name in ("run_loss", "run_loss_se")),
            ]
            for row in rows
        ),
    )
    say("± is one standard error. The run's scenarios are unchanged, and equally weighted.", "dim")


def _name(row: Row) -> str:
    return str(row["changes"] if row["grid"] or row["stress"] == "stress" else row["stress"])


def _edge(row: Row) -> str:
    if row["status"] == "found":
        return f"x{row['breached_at']:g}; it holds at x{row['holds_at']:g}"
    if row["status"] == "unreachable":
        return f"unreachable: it still holds at x{row['holds_at']:g}"
    return f"none: it is breached already at x{row['breached_at']:g}"
