"""The figures of ESMA's Annexes 12 and 14, by the definitions of Regulation 2020/1224. Rates are fractions."""

import calendar
import math
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from peal.core.frames import HALF_A_CENT
from peal.deal.filing import Fields, Stated
from peal.deal.values import SUPER_SENIOR

Tables = Mapping[str, pl.DataFrame]
READS: tuple[str, ...] = (
    "deals",
    "actuals",
    "loan_months",
    "collection_periods",
    "cash_items",
    "account_balances",
    "note_accruals",
)
READS += ("trigger_levels", "holdings", "standing", "risk_weights")
ARREARS = {f"IVSS{38 + n}": (30 * n or 1, 30 * n + 29 if n < 6 else math.inf) for n in range(7)}  # in days
ENHANCEMENT = "Loans not in default and cash that bears losses, less this rank and those above it, over those loans"
ITEMS = {"(brought forward)": "Cash brought forward", "(interest)": "Interest collected"}
ITEMS |= {"(principal)": "Principal collected", "(recovered)": "Recoveries", SUPER_SENIOR: "Fines and recovery costs"}

c = pl.col


class Filing(NamedTuple):
    identifier: str
    cut_off: date
    currency: str
    sections: dict[str, list[Fields]]  # the rows of each, by the letters of its codes


def filing_of(as_of: str, tables: Tables, stated: Stated) -> Filing:
    """The filing of a month that has a payment date."""
    year, month = map(int, as_of.split("-"))
    cut_off = date(year, month, calendar.monthrange(year, month)[1])
    period = tables["collection_periods"].row(-1, named=True)
    on_the_date = {name: table.filter(t=period["t"]) for name, table in tables.items() if "t" in table.columns}
    triggers = list(_triggers(on_the_date["trigger_levels"], (period["triggers_on"] or "").split(), stated))
    of_the_deal = _pool(tables, period) | {"IVSS12": any(trigger["IVSR7"] for trigger in triggers)} | stated.deal
    sections = {"IVSS": [of_the_deal], "IVSR": triggers, "IVSF": list(_cash(on_the_date["cash_items"]))}
    if stated.is_public:
        cash = dict(on_the_date["account_balances"].select("account", "balance").rows())
        sections |= {
            "SESS": [of_the_deal],
            "SEST": list(_notes(tables, period, cut_off, stated)),
            "SESA": [
                {"SESA2": name, "SESA3": name, "SESA6": cash[name]} | facts for name, facts in stated.accounts.items()
            ],
            "SESP": stated.counterparties,
        }
    return Filing(stated.identifier, cut_off, tables["deals"]["currency"][0], sections)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > HALF_A_CENT else 0.0


def _pool(tables: Tables, period: dict[str, Any]) -> Fields:
    t, actuals = period["t"], tables["actuals"]
    opening, closing = actuals.row(t - period["months"], named=True), actuals.row(t, named=True)
    moved = actuals[t - period["months"] + 1 : t + 1].sum().row(0, named=True)
    loans, notes = tables["loan_months"], tables["note_accruals"].filter(t=t)

    def annual(part: float, whole: float) -> float:
        return float(1 - (1 - min(max(_ratio(part, whole), 0), 1)) ** (12 / period["months"]))

    def behind(first: float, last: float) -> float:
        return math.fsum(loans.filter(c("days_behind") >= first, c("days_behind") <= last)["balance"])

    # The notes are those at the cut-off, which comes before the date that repays them.
    debt = math.fsum(notes.filter(~c("is_notional"))["opening_balance"])
    return {code: _ratio(behind(*days), closing["balance"]) for code, days in ARREARS.items()} | {
        "IVSS14": period["recovered"],
        "IVSS15": 0.0,  # recoveries are reported as one sum, and count as principal
        "IVSS16": period["principal"],
        "IVSS17": period["interest"],
        "IVSS19": period["released"],
        "IVSS21": _ratio(closing["balance"] - closing["defaulted_balance"], debt),
        "IVSS22": annual(moved["prepaid_capital"], opening["balance"]),
        "IVSS24": max(period["written_off"], 0.0),
        "IVSS25": moved["repurchased_balance"],
        "IVSS26": moved["restructured"],
        "IVSS27": annual(moved["defaulted"], opening["balance"] - opening["defaulted_balance"]),
        "IVSS28": closing["defaulted_balance"],
    }


def _triggers(levels: pl.DataFrame, on: list[str], stated: Stated) -> Iterator[Fields]:
    for name, facts in stated.triggers.items():
        tests = levels.filter(trigger=name, part="when")
        # A trigger of several comparisons has no one level.
        level = {"IVSR5": tests["threshold"][0], "IVSR6": tests["value"][0]} if tests.height == 1 else {}
        if level and "%" in tests["test"][0] and max(map(abs, level.values())) < 10:  # rates go in percentage points
            level = {code: 100 * figure for code, figure in level.items()}
        yield {"IVSR2": name, "IVSR3": name, "IVSR7": name in on} | level | facts


def _cash(items: pl.DataFrame) -> Iterator[Fields]:
    for item, cents, left in items.sort("number").select("item", "cents", left=c("cents").cum_sum()).rows():
        words = ITEMS.get(item, item[1:-1].capitalize() if item.startswith("(") else item)
        yield {"IVSF2": item, "IVSF3": item, "IVSF4": words, "IVSF5": cents / 100, "IVSF6": left / 100}


def _notes(tables: Tables, period: dict[str, Any], cut_off: date, stated: Stated) -> Iterator[Fields]:
    def of_layers(table: pl.DataFrame, key: str, column: str) -> dict[str, float]:
        return dict(table.drop_nulls(column).select(key, column).rows())

    layers = tables["holdings"].select("layer", "rank").unique().sort("rank")["layer"].to_list()
    figures = {
        "SEST31": of_layers(tables["risk_weights"].filter(t=period["t"]), "component", "attachment"),
        "SEST32": of_layers(tables["risk_weights"].filter(t=0), "component", "attachment"),
        "SEST33": of_layers(tables["standing"], "layer", "credit_enhancement"),
        "SEST34": of_layers(tables["holdings"], "layer", "credit_enhancement"),
    }
    next_date = period["date"] if period["date"] > cut_off else period["next_date"]
    for note in tables["note_accruals"].filter(t=period["t"]).rows(named=True):
        name = note["note"]
        place = next(number for number, layer in enumerate(layers) if name in layer.split("+"))
        points = {code: by_layer.get(layers[place], 0.0) for code, by_layer in figures.items()}
        yield (
            points
            | {
                "SEST2": name,
                "SEST3": name,
                "SEST5": name,
                "SEST8": note["original_balance"],
                "SEST9": note["balance"],
                "SEST11": next_date,
                "SEST12": None if note["is_notional"] else next_date,
                "SEST13": note["coupon"],
                "SEST14": note["coupon"] - note["fixing"]
                if name in stated.linear_floaters and note["fixing"] is not None
                else None,
                "SEST24": period["final_date"],
                "SEST35": ENHANCEMENT,
                "SEST36": layers[place].split("+"),
                "SEST37": [senior for layer in layers[:place] for senior in layer.split("+")] or None,
            }
            | stated.notes[name]
        )
