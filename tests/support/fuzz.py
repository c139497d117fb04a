"""Damages sound formulas and tapes at random, under caps on time and memory: `python -m tests.support.fuzz KIND N`.

Each must give a result or an InputError.
"""

import io
import random
import resource
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path

import openpyxl
import polars as pl

import peal
from tests.market.test_slips import fee, pay

SECONDS_EACH, MOST_BYTES = 20, 1.5e9
FORMULAS = ["min(0.5% / 12 * previous(pool), 300)", "if(late > 2% * pool and t < 9, total(interest), 1e3 - A)"]
AROUND = ["(X) * 1e30", "1 / (X)", "previous(X)", "total(X)", "max(X, X)", "-(X)", "(X) / 0", "if(t > 1, X, 0)"]
TOKENS = [*"()+-*/,.%<>=_ \"'\n\0é", "min(", "if(", "previous(", "not ", "1e999", "0", "9" * 400, "bp", "A", "(" * 300]
HEADER = ["Loan ID", "balance", "rate", "term", "frequency", "instalment", "count", "maturity_date", "collateral"]
LOANS = [[f"L{n}", 1200 * n, "6%", 12, "monthly", round(103.28 * n, 2), n, "2027-01-31", 5000] for n in range(1, 7)]
CELLS = [None, "", " ", "-", "Total", "1e400", "nan", -1, 0, 1e15, 0.5, "1,2,3", "31/02/2026", "weekly", "9" * 400]
CELLS += ["1;2", '"', "=A1", "ND5", "5%%", "12 years", 10**7, "é\u200b", "other", "annual"]
HEADERS = [*HEADER, "Term Unit", "compounding", "interest_method", "amortization_term", "collateral_id", "status", ""]
HEADERS += ["age", "origination_date", "interest_frequency", "balloon", "original_term", "deferment", "rate_period"]


def damaged(text, draw, pieces):
    for _ in range(draw.randint(1, 3)):
        start = draw.randrange(len(text) + 1)
        text = text[:start] + draw.choice(pieces) + text[start + draw.choice([0, 0, 1, 4]) :]
    return text


def formula(folder, draw):
    text = draw.choice(FORMULAS)
    for _ in range(draw.randint(0, 12)):
        text = draw.choice(AROUND).replace("X", text)
    pay(folder, step=fee(damaged(text, draw, [*TOKENS, ""]) if draw.random() < 0.7 else text))


def tape(folder, draw):
    grid = [list(row) for row in (HEADER, *LOANS)]
    for _ in range(draw.randint(0, 2)):
        column, cell = draw.randrange(len(HEADER)), draw.choice(CELLS)
        grid[0][column] = draw.choice([grid[0][column], draw.choice(HEADERS)])
        for row in draw.choice([grid[1:], [draw.choice(grid)], []]):
            row[column] = cell
    content, kind = io.BytesIO(), draw.choice(["csv", "csv", "xlsx", "parquet"])
    if kind == "xlsx":
        sheet = (book := openpyxl.Workbook()).active
        for row in grid:
            sheet.append(row)
        book.save(content)
    elif kind == "parquet":
        pl.DataFrame({str(column[0]): list(map(str, column[1:])) for column in zip(*grid, strict=True)}).write_parquet(
            content
        )
    else:
        content.write("\n".join(",".join(map(str, row)) for row in grid).encode())
    data = content.getvalue()
    if draw.random() < 0.3:
        data = damaged(data, draw, [b"", b"\0", b"\xff\xff\xff\x7f", b'"', b"\n", b",", b"<"])
    (folder / "tape").write_bytes(data)
    loans = peal.profile(folder / "tape", as_of="2026-01")["loans"]
    assert loans.select(pl.col("balance", "rate").is_finite().all()).row(0) == (True, True)


def main(kind, count):
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(int(count)):
            signal.alarm(SECONDS_EACH)  # which kills the process
            print(seed, file=sys.stderr)
            try:
                {"formula": formula, "tape": tape}[kind](Path(folder), random.Random(seed))
                outcomes["result"] += 1
            except peal.InputError as error:
                assert all(problem.cause and problem.fix for problem in error.problems)
                outcomes["error"] += 1
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 < MOST_BYTES
    print(outcomes["result"], outcomes["error"])


if __name__ == "__main__":
    main(*sys.argv[1:])
