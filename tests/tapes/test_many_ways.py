"""One random pool, written as different lenders would: each gives the same cash, or a stop that names the column."""

import csv
import random
from datetime import date

import numpy as np
import openpyxl
import polars as pl
import pytest

import peal
from tests.deals import tables_of, write_deal

IDS = ["exposure_id", "Loan ID", "Account No", "Loan Reference"]


def month_end(months_on):
    year, month = divmod(12 * 2026 + months_on, 12)
    return date(year, month + 1, 28)


# For each fact, the ways to write it: the columns of a loan. A fact that has a "!" may stop, naming that column.
BALANCES = [
    lambda loan: {"balance": loan["balance"]},
    lambda loan: {"Current Balance": f"{loan['balance']:,.2f}"},
    lambda loan: {"Outstanding Principal": f"€ {loan['balance']:,.2f}"},
    lambda loan: {"Balance (EUR 000)": f"{loan['balance'] / 1000:.5f}"},
    lambda loan: {"!Saldo": loan["balance"]},
]
RATES = [
    lambda loan: {"rate": loan["rate"]},
    lambda loan: {"Interest Rate": f"{100 * loan['rate']:.2f}%"},
    lambda loan: {"Annual Rate (%)": round(100 * loan["rate"], 2)},
    lambda loan: {"rate_bps": round(10_000 * loan["rate"])},
    lambda loan: {"rate": f"{100 * loan['rate'] / 12:.10f}%", "Rate Period": "Monthly"},
    lambda loan: {"rate": f"{100 * loan['rate'] / 12:.10f}%", "!Quoted": "per month"},
]
TERMS = [
    lambda loan: {"term": loan["term"]},
    lambda loan: {"Remaining Term": f"{loan['term']} months"},
    lambda loan: {"Term (years)": loan["term"] // 12},
    lambda loan: {"term": loan["term"] // 12, "Term Unit": "Years"},
    lambda loan: {"term": loan["term"] // 12, "!Measured in": "Years"},
    lambda loan: {"Remaining Payments": loan["term"]},
    lambda loan: {"Maturity Date": month_end(loan["term"])},
    lambda loan: {"Maturity Date": f"{month_end(loan['term']):%d/%m/%Y}"},
    lambda loan: {"maturity_date": f"{month_end(loan['term']):%b-%y}"},
    lambda loan: {"Origination Date": f"{month_end(-7):%m/%d/%Y}", "Original Term": loan["term"] + 7},
]
COUNTS = [None, None, "count", "Number of Loans", "!Contract Quantity"]


def instalment(loan):
    i = loan["rate"] / 12
    return loan["balance"] * i / (1 - (1 + i) ** -loan["term"])


def random_pool(draw):
    return [
        {
            "balance": draw.randrange(100_000, 5_000_000) / 100,
            "rate": draw.randrange(200, 1900) / 10_000,
            "term": 12 * draw.randint(1, 7),
            "copies": draw.randint(1, 3),
        }
        for _ in range(draw.randint(6, 20))
    ]


def rows_of(pool, draw):
    """The pool's rows under a choice of conventions, and with or without its total."""
    name, count, ways = draw.choice(IDS), draw.choice(COUNTS), [draw.choice(way) for way in (BALANCES, RATES, TERMS)]
    if count:
        lines = [loan | {"balance": round(loan["balance"] * loan["copies"], 2)} for loan in pool]
    else:
        lines = [loan for loan in pool for _ in range(loan["copies"])]
    rows = [
        {name: f"L{n}"}
        | {header: cell for way in ways for header, cell in way(line).items()}
        | ({count: line["copies"]} if count else {})
        | {"Region": draw.choice(["North", "South"])}
        for n, line in enumerate(lines)
    ]
    total = ways[0]({"balance": round(sum(line["balance"] for line in lines), 2)})
    return rows, {name: draw.choice(["Total", "Grand Total", "TOTAL:"])} | total


def save(path, rows, total, draw):
    keys = draw.sample(list(rows[0]), len(rows[0]))
    headers = [key.lstrip("!") for key in keys]
    grid = [[row.get(key) for key in keys] for row in (*rows, *[total] * draw.randint(0, 1))]
    kind, above = draw.choice([",", ";", "\t", "xlsx", "parquet"]), [["Pool cut"], []] * draw.randint(0, 1)
    if kind == "parquet":
        pl.DataFrame([[row[key] for key in keys] for row in rows], headers, orient="row").write_parquet(path)
    elif kind == "xlsx":
        sheet = (book := openpyxl.Workbook()).active
        for row in (*above, headers, *grid):
            sheet.append(row)
        book.save(path)
    else:
        with path.open("w", newline="", encoding=draw.choice(["utf-8", "utf-8-sig", "utf-16"])) as file:
            csv.writer(file, delimiter=kind).writerows([*above, headers, *grid])


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 30)) for seed in range(200)])
def test_the_same_cash_or_a_stop_that_names_the_column(tmp_path, seed):
    draw = random.Random(seed)
    pool, deal = random_pool(random.Random(seed // 10)), write_deal(tmp_path)
    rows, total = rows_of(pool, draw)
    save(tmp_path / "tape.csv", rows, total, draw)
    if doubtful := [header[1:] for header in rows[0] if header.startswith("!")]:
        with pytest.raises(peal.InputError) as stop:
            peal.load(deal)
        assert any(header in str(stop.value) for header in doubtful)
        return
    months = np.arange(1, max(loan["term"] for loan in pool) + 1)
    by_hand = sum(loan["copies"] * instalment(loan) * (months <= loan["term"]) for loan in pool)
    assert tables_of(deal)["base"]["gross_assets"][1:].to_numpy() == pytest.approx(by_hand, rel=1e-8)
