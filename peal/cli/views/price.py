"""peal price: a note's price from a yield or a curve, and its yield and spread from a price."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from peal.cli.terminal import remarks, say, table
from peal.cli.views.summary import money, percent
from peal.deal.keys.reading import Reading
from peal.deal.rules import refuse_a_waterfall
from peal.deal.values import BadValue, parse_rate
from peal.features.notes.pricing import price_at, spread_at, zero_rates
from peal.problems import Findings, refusal, suggest
from peal.store.database import Database
from peal.tapes.meanings.curves import CurveFile, read_curve


def rate_of_flag(flag: str, text: str) -> float:
    """A flag's annual rate, as a fraction."""
    try:
        rate = parse_rate(text)
    except BadValue as fault:
        raise refusal(flag, "", fault.cause, fault.fix) from None
    if rate <= -0.5 or (rate >= 1 and "%" not in text):
        raise refusal(flag, "", f"{text} is not a likely rate", "Write it like 5% or 0.05")
    return rate


def show_price(
    database: Database,
    note: str,
    rate: str | None,
    price: str | None,
    curve: Path | None,
    spread: str | None,
    unit: str | None,
) -> None:
    """Print a note's price, yield and spread, from whichever of them is given."""
    if (rate is not None) + (price is not None) + (curve is not None and price is None) != 1 or (
        spread is not None and (curve is None or price is not None)
    ):
        fix = "Give --yield; or --curve, with any --spread; or --price, with any --curve"
        raise refusal("peal price", "", "needs one thing to start from", fix)
    [partition] = database.complete
    refuse_a_waterfall(partition.deal, partition.terms.get("waterfall"), "a price")
    rows = database.report("cash_to_come")
    notes = dict.fromkeys(row["position"] for row in rows)
    if not notes and (pool := database.report("pool")[0])["t"] > pool["maturity"]:
        raise refusal(partition.deal, f"as of {partition.as_of}", "is past its maturity", "Choose an earlier --as-of")
    if not notes:
        cause = "was stored by an earlier version, which kept no balances of notes"
        raise refusal(partition.deal, f"as of {partition.as_of}", cause, "Run that month again")
    if note not in notes:
        raise refusal(note, "", f"is not a note of {partition.deal}", suggest(note, notes))
    own = [row for row in rows if row["position"] == note]
    zeros = None if curve is None else zero_rates(_curve(curve, partition.as_of, unit), len(own))
    columns = []
    for cash in ("promised", "expected"):
        flows = np.array([row[cash] for row in own])
        if price is not None:
            worth = _amount(price, own[0]["balance"])
        elif rate is not None:
            worth = price_at(flows, rate_of_flag("--yield", rate))
        else:
            worth = price_at(flows, np.asarray(zeros) + rate_of_flag("--spread", spread or "0"))
        balance, accrued = own[0]["balance"], own[0]["accrued"]
        figures = [
            money(worth, 2),
            *(percent(each / balance if balance else None, 4) for each in (worth, worth - accrued)),
            percent(spread_at(flows, worth), 6),
        ]
        columns.append(figures + ([] if zeros is None else [percent(spread_at(flows, worth, zeros), 6)]))
    say(f"{note} of {partition.deal}, as of {partition.as_of}, with that month's payment", "bold")
    labels = ["Price", "  of its balance", "  less accrued interest", "Yield", "Spread over the curve"]
    table(["", "On promised cash", "On expected cash"], zip(labels, *columns, strict=False))
    say("Rates are annual, compounded once a year.", "dim")
    if any("n/a" in figures[3:] for figures in columns):
        say("No rate gives that price." + " For a share of the balance, write it like 99.5%." * bool(price), "yellow")


def _amount(price: str, balance: float) -> float:
    with suppress(BadValue):
        if (number := parse_rate(price)) >= 0:
            return number * balance if "%" in price else number
    fix = "Write an amount with no separators, like 14000000, or a share of the balance, like 99.5%"
    raise refusal("--price", "", f"{price!r} is not a price", fix)


def _curve(file: Path, as_of: str, unit: str | None) -> dict[int, float]:
    findings = Findings()
    points = read_curve(CurveFile(file=file, read=Reading(rates=unit)), as_of, findings, steps=False)
    findings.stop_if_any()
    remarks(findings.remarks)
    return points
