"""Printing a chosen pool, sized classes and joint losses."""

from typing import TYPE_CHECKING

import polars as pl

from peal.cli.terminal import say, table
from peal.cli.views.summary import money, percent
from peal.core.frames import Row
from peal.problems import counted, listed

if TYPE_CHECKING:
    from peal.operations.holdings import Held
    from peal.studies.sizing.sizes import Sized


def show_selection(tables: dict[str, pl.DataFrame]) -> None:
    """Print what each condition excluded, each limit's headroom, and the chosen loans beside the rest."""
    if len(exclusions := tables["exclusions"]):
        table(
            ["Excluded by", "Loans", "Balance", "By it alone", "For an empty cell"],
            ([name, *(f"{figure:,.0f}" for figure in figures)] for name, *figures in exclusions.rows()),
        )
        say()
    if len(limits := tables["limits"]):
        table(["Limit", "Of", "Value", "Least", "Most", "Headroom"], map(_limit, limits.to_dicts()), left=(0, 1))
        for name, empty in limits.filter(pl.col("empty") > 0).select("limit", "empty").rows():
            say(f"{name} meets an empty cell in {counted(empty, 'eligible loan')}.", "yellow")
        say()
    table(
        ["", "Loans", "Balance", "Rate", "Term", "Age"],
        (
            [row["pool"], *"{loans:,} {balance:,.2f} {rate:.2%} {term:.1f} {age:.1f}".format(**row).split()]
            for row in tables["pools"].with_columns(pl.col(pl.Float64).fill_null(float("nan"))).to_dicts()
        ),
    )


def _limit(row: Row) -> list[str]:
    is_a_share = max(abs(row[name] or 0) for name in ("value", "min", "max")) <= 1
    figures = (row[name] for name in ("value", "min", "max", "headroom"))
    shown = ("" if figure is None else format(figure, ".3%" if is_a_share else ",.2f") for figure in figures)
    return [row["limit"], row["of"] + (f"; the largest is {row['largest']}" if row["largest"] else ""), *shown]


def show_sizes(sized: "Sized") -> None:
    """Print each class's size, enhancement, break-even and the case that binds."""
    deal, rows = sized.pool.deal, sized.classes.to_dicts()
    say(
        f"{deal.name}: each class loses nothing, and has its interest on time, on expected flows in all its cases",
        "bold",
    )
    table(
        ["Class", "Was", "Size", "Of the pool", "Enhancement", "Break-even", "Net loss there", "The case that binds"],
        (
            [
                row["note"],
                money(row["was"], 0),
                money(row["balance"], 0),
                percent(row["share"]),
                percent(row["enhancement"]),
                "none" if row["break_even"] is None else f"x{row['break_even']:g}",
                percent(row["break_even_loss"]),
                f"{row['binds']}: with more, {row['with_more']}",
            ]
            for row in rows
        ),
        left=(0, 7),
    )
    say(
        f"A break-even is the multiple of {rows[0]['assumption']} at which a class first loses in the base case.", "dim"
    )


def show_holdings(held: "Held", correlation: float, alpha: float) -> None:
    """Print each holding's expected and tail loss."""
    rows = held.rows.to_dicts()
    say(
        f"In {held.currency}, on {counted(held.scenarios, 'scenario')}, at a correlation of {100 * correlation:.6g}%",
        "bold",
    )
    amounts = {"face": "Face", "cost": "Cost", "expected_loss": "Expected loss", "expected_loss_se": "±"}
    amounts = {
        name: title
        for name, title in (amounts | {"tail_loss": "Tail loss", "tail_loss_se": "±"}).items()
        if name in rows[0]
    }
    tail = rows[-1]["tail_loss"]
    table(
        ["Deal", "Note", *amounts.values(), "Of the tail"],
        (
            [
                row["deal"],
                row["note"] or "",
                *("n/a" if row[name] is None else money(row[name], 0) for name in amounts),
                percent(row["tail_loss"] / tail if tail else None),
            ]
            for row in rows
        ),
        left=(0, 1),
    )
    months = listed((f"{deal} from {month}" for deal, month in held.months.items()), 20)
    say(
        f"A tail loss is the mean in the total's worst {100 * (1 - alpha):.6g}% of scenarios; ± is one standard error.",
        "dim",
    )
    say(f"Drawn: {months}.", "dim")
