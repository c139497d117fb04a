"""Writes the examples' synthetic tapes: python -m peal.data.make_tapes. No figure here describes a real pool."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

FOLDER = Path(__file__).resolve().parent
Columns = dict[str, Any]


class Draws:
    def __init__(self, name: str, count: int) -> None:
        self.random, self.count = np.random.default_rng(list(name.encode())), count

    def money(self, median: float, spread: float = 0.5) -> Any:
        return (median * self.random.lognormal(0, spread, self.count)).round(2)

    def between(self, low: float, high: float) -> Any:
        return self.random.uniform(low, high, self.count)

    def among(self, *choices: Any) -> Any:
        return self.random.choice(choices, self.count)


def percent(values: Any) -> list[str]:
    return [f"{value:.2f}%" for value in values]


def consumer(d: Draws) -> Columns:
    grade = d.among(*"AAABBBCC")
    rate = np.select([grade == "A", grade == "B"], [5.5, 8], 12.5) + d.between(-1, 1)
    return {"grade": grade, "balance": d.money(16_000), "rate": percent(rate), "term": d.among(24, 36, 36, 48, 60, 60)}


def corporate(d: Draws) -> Columns:
    balance, margin = d.money(400_000), d.between(2, 5).round(2)
    return {
        "borrower_id": [f"FIRM{n:03}" for n in d.among(*range(220))],
        "sector": d.among("industry", "services"),
        "balance": balance,
        "rate": percent(margin + 2.5),
        "term": d.among(36, 48, 60, 72),
        "amortization": d.among("annuity", "linear", "linear", "bullet"),
        "rate_type": d.among("floating", "floating", "fixed"),
        "margin": percent(margin),
        "pd": percent(d.money(1.5, 0.6)),
        "frequency": d.among("monthly", "quarterly", "quarterly", "semiannual"),
        "day_count": d.among("ACT/360"),
    }


def mortgages(d: Draws) -> Columns:
    balance, margin, age = d.money(140_000, 0.4), d.between(1, 2.2).round(2), d.among(*range(6, 60))
    return {
        "balance": balance,
        "rate": percent(margin + 2.5),
        "term": (d.among(120, 180, 240) - age).clip(max=216),
        "age": age,
        "interest_only": d.among(0, 0, 0, 24),
        "rate_type": d.among("floating", "floating", "fixed"),
        "margin": percent(margin),
        "floor": percent(margin),
        "cap": percent(margin + 6),
        "collateral": (balance / d.between(0.5, 0.95)).round(-3),
        "status": d.among("defaulted", *["current"] * 99),
        "fixed_months": d.among(0, 0, 0, 18, 42),
    }


def autos(d: Draws) -> Columns:
    balance, age = d.money(18_000, 0.35), d.among(*range(3, 18))
    return {
        "balance": balance,
        "rate": percent(d.between(5, 9)),
        "term": d.among(48, 60) - age,
        "age": age,
        "balloon": (balance * d.among(0, 0, 0.35)).round(2),
        "collateral": (balance * d.between(0.9, 1.3)).round(-2),
    }


def students(d: Draws) -> Columns:
    return {
        "balance": d.money(20_000),
        "rate": percent(d.between(4, 7)),
        "term": d.among(96, 120),
        "deferment": d.among(0, 12, 24),
    }


def cards(d: Draws) -> Columns:
    return {
        "balance": d.money(2_000, 0.7),
        "rate": percent(d.between(14, 22)),
        "payment_rate": percent(d.between(7, 18)),
    }


def salary_backed(d: Draws) -> Columns:
    age = d.among(*range(2, 36))
    return {
        "balance": d.money(17_000, 0.35),
        "rate": percent(d.between(5, 8)),
        "term": d.among(84, 120) - age,
        "age": age,
    }


def estates(d: Draws) -> Columns:
    value = d.money(1_500_000)
    return {
        "balance": value,
        "term": d.among(48, 60, 72, 84),
        "income": (value * d.between(0.045, 0.07) / 12).round(2),
        "income_growth": percent(d.among(1.5, 2)),
        "sale_price": (value * d.between(1, 1.1)).round(-3),
    }


def plants(d: Draws) -> Columns:
    value = d.money(600_000)
    return {
        "balance": value,
        "term": d.among(96, 120),
        "income": (value * d.between(0.12, 0.15) / 12).round(2),
        "income_growth": percent(d.among(-0.5, -0.7)),
        "sale_price": (value * d.between(0.15, 0.25)).round(-3),
    }


def exotic(d: Draws) -> Columns:
    cost, term = d.money(60_000), d.among(12, 18, 24, 30, 36)
    return {"balance": cost, "term": term, "sale_price": (cost * 1.11 ** (term / 12)).round(-2)}


def non_performing(d: Draws) -> Columns:
    return {"balance": d.money(80_000, 0.8), "rate": percent(d.between(3, 5))}


def small_firms(d: Draws) -> Columns:
    return {
        "balance": d.money(900_000, 0.4),
        "rate": percent(d.between(4, 6.5)),
        "term": d.among(36, 48, 60, 60),
        "amortization": d.among("annuity", "linear", "bullet"),
    }


def leveraged(d: Draws) -> Columns:
    margin = d.between(3.2, 4.8).round(2)
    return {
        "balance": d.money(2_500_000, 0.3),
        "rate": percent(margin + 2.5),
        "term": d.among(48, 60, 72, 84),
        "amortization": d.among("bullet"),
        "rate_type": d.among("floating"),
        "margin": percent(margin),
    }


def subprime(d: Draws) -> Columns:
    age = d.among(*range(2, 12))
    return {"balance": d.money(190_000, 0.4), "rate": percent(d.between(7.5, 10.5)), "term": 360 - age, "age": age}


def commercial_mortgages(d: Draws) -> Columns:
    balance = d.money(11_000_000, 0.6)
    return {
        "balance": balance,
        "rate": percent(d.between(5.8, 7)),
        "term": d.among(60, 120, 120, 120),
        "balloon": (balance * d.among(0.85, 0.9, 0.95)).round(2),
    }


def collection_plan(tape: pl.DataFrame) -> pl.DataFrame:
    """A quarter to a half of each claim, in three yearly collections."""
    d = Draws("plan", tape.height)
    first, expected = d.among(*range(3, 30)), tape["balance"].to_numpy() * d.between(0.25, 0.5)
    parts = [
        tape.select("exposure_id", month=first + 12 * year, capital=(expected * share).round(2))
        for year, share in enumerate((0.2, 0.5, 0.3))
    ]
    return pl.concat(parts).sort("exposure_id", "month")


def servicer_reports(tape: pl.DataFrame, months: int) -> Iterator[pl.DataFrame]:
    """Annuities that fall late, cure, default, recover and prepay, with a hard spell from the seventh month."""
    d = Draws("reports", tape.height)
    balance, term = tape["balance"].to_numpy(), tape["term"].to_numpy()
    r = tape["rate"].str.strip_suffix("%").cast(pl.Float64).to_numpy() / 1200
    status, waited = np.full(tape.height, "current", "U9"), np.zeros(tape.height)
    for t in range(1, months + 1):
        u, reported = d.between(0, 1), status != "closed"
        current, late, defaulted = (status == each for each in ("current", "late", "defaulted"))
        falls_late, prepays = current & (u < (0.005 if t < 7 else 0.014)), current & (u > 0.99)
        pays = current & ~falls_late & ~prepays | late & (u < 0.35)
        waited = (waited + 1) * defaulted
        sold = waited == 4
        instalment = (balance * r / (1 - (1 + r) ** -(term - t + 1.0))).round(2)
        cash = {
            "collected": instalment * pays,
            "prepaid": balance * (1 + r) * prepays,
            "recovered": balance * d.between(0.2, 0.55) * sold,
        }
        balance = np.where(pays, balance * (1 + r) - instalment, balance * ~(prepays | sold)).round(2)
        changes = {"closed": prepays | sold, "current": pays, "late": falls_late, "defaulted": late & (u > 0.65)}
        status = np.select(list(changes.values()), list(changes), status)
        report = tape.select(
            "exposure_id", status=pl.Series(status), balance=balance, **cash, recovery_cost=0.08 * cash["recovered"]
        )
        yield report.with_columns(pl.col(pl.Float64).round(2)).filter(reported)


TAPES = {
    "ongoing": (consumer, 400),
    "consumer": (consumer, 1000),
    "risk-transfer": (small_firms, 500),
    "clo": (leveraged, 150),
    "subprime": (subprime, 500),
    "cmbs": (commercial_mortgages, 60),
    "warehouse": (consumer, 500),
    **{name: (make, 300) for name, make in (("CL", corporate), ("ML", mortgages), ("AL", autos), ("SL", students))},
    **{name: (make, 300) for name, make in (("CC", cards), ("QP", salary_backed), ("QS", salary_backed))},
    **{name: (make, 100) for name, make in (("RE", estates), ("EE", plants), ("EA", exotic), ("NE", non_performing))},
}

if __name__ == "__main__":
    for name, (make, count) in TAPES.items():
        tape = pl.DataFrame({"exposure_id": [f"SYN{n:04}" for n in range(1, count + 1)], **make(Draws(name, count))})
        tape.write_csv(FOLDER / name / "tape.csv")
        if name == "ongoing":
            for month, report in enumerate(servicer_reports(tape, 12), start=1):
                report.write_csv(FOLDER / name / "reports" / f"2026-{month:02}.csv")
        if name == "NE":
            collection_plan(tape).write_csv(FOLDER / name / "plan.csv")
