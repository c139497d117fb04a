"""The files of Fannie Mae and Freddie Mac, with no flags: as tapes, histories and reports. All loans are invented."""

import pytest
import yaml
from pytest import approx

import peal
from peal.deal.model import TapeSource
from peal.problems import Findings
from peal.studies.calibrate.reading import read_history
from tests.deals import column, write_deal
from tests.tapes.test_misreads import FILES

RATE, TERM, LENT = 0.005, 360, 200_000
LEVEL = LENT * RATE / (1 - (1 + RATE) ** -TERM)


def owed(age):
    return round(LENT * (1 - (1 + RATE) ** (age - TERM)) / (1 - (1 + RATE) ** -TERM), 2)


def line(width, cells):
    return "|".join(str(cells.get(n, "")) for n in range(1, width + 1))


def fannie(name, age, balance, late, code, proceeds):
    cells = {2: name, 3: f"{age + 1:02}2026", 9: "6.000", 10: LENT, 12: 0 if age < 2 or code else balance, 16: age}
    cells |= {17: TERM - age, 19: "012056", 35: "FRM", 40: "XX" if code else f"{late:02}", 44: code}
    return line(108, cells | ({54: 3000, 57: 1000, 59: proceeds - 5000, 60: 5000} if proceeds else {}))


def older_fannie(name, age, balance, late, code, proceeds):
    cells = {1: name, 2: f"{age + 1:02}/01/2026", 4: 6, 5: balance if age != 1 else "", 6: age, 7: TERM - age}
    cells |= {9: "01/2056", 11: "X" if code else late, 13: code}
    return line(31, cells | ({18: 4000, 23: proceeds} if proceeds else {}))


def freddie(name, age, balance, late, code, proceeds):
    cells = {1: name, 2: f"2026{age + 1:02}", 3: 0 if code else balance, 4: late, 5: age, 6: TERM - age, 9: code, 11: 6}
    return line(32, cells | ({14: 5000, 15: proceeds - 5000, 17: -4000} if proceeds else {}))


def month_of(write, age):
    """The first loan pays, the second prepays in month 3, and the third stops in month 2 and is sold in month 5."""
    rows = [write("100000000001", age, owed(age), 0, "", 0)]
    rows += [write("100000000002", age, owed(age), 0, "01" * (age == 3), 0)] * (age <= 3)
    rows += [write("100000000003", age, owed(min(age, 1)), max(age - 1, 0), "09" * (age == 5), 150_000 * (age == 5))]
    return "\n".join(rows) + "\n"


def history(*paths, reports=None):
    return read_history([TapeSource(tape=path) for path in paths], [], reports, Findings()).loans.sort("exposure_id")


def test_masked_balance_is_the_original_one(cli):
    flags = (
        "--columns exposure_id=2 --columns balance=12 --values status.01=repaid --fill status=current --where 3=082024"
    )
    for words in (flags.split(), ["--as-of", "2024-08"]):
        assert "298,790.00 USD" in cli("tape", FILES / "fannie108.txt", *words).out
    assert "not of 2024-10" in cli("tape", FILES / "fannie108.txt").out


@pytest.mark.parametrize(("name", "months"), [("fannie108.txt", 3), ("old_performance.txt", 2)])
def test_masked_months_are_followed(name, months):
    loans = history(FILES / name)
    assert loans["exit"].to_list() == [months] * 2 and loans["outcome"].drop_nulls().to_list() == ["prepaid"]


ORIGINATIONS = {
    "acquisition": line(
        25, {1: "100000000001", 2: "R", 3: "OTHER", 4: 6, 5: LENT, 6: TERM, 7: "12/2025", 8: "02/2026"}
    ),
    "freddie": line(32, {1: 750, 2: 202602, 4: 205601, 11: LENT, 13: 6, 16: "FRM", 20: "100000000001", 22: TERM}),
}


@pytest.mark.parametrize("name", ORIGINATIONS)
def test_origination_file_starts_a_deal(cli, tmp_path, name):
    (tmp_path / "loans.txt").write_text(ORIGINATIONS[name])
    cli("init", "d", "--tape", "loans.txt", "--as-of", "2026-01")
    written = yaml.safe_load((tmp_path / "d" / "deal.yaml").read_text())
    assert (written["currency"], written["portfolios"][0]["type"]) == ("USD", "ML")
    assert "1 exposure in 1 portfolio, USD 200,000.00, 378 months" in " ".join(cli("check", "d/deal.yaml").out.split())
    (tmp_path / "months.txt").write_text("".join(month_of(freddie, age) for age in range(6)))
    assert history(tmp_path / "loans.txt", tmp_path / "months.txt").height == 3


@pytest.mark.parametrize("write", [fannie, older_fannie, freddie])
def test_performance_as_a_history_and_as_reports(tmp_path, write):
    (tmp_path / "all.txt").write_text("".join(month_of(write, age) for age in range(6)))
    loans = history(tmp_path / "all.txt")
    assert loans.select("outcome", "exit").rows() == [(None, 5), ("prepaid", 3), ("default", 2)]
    assert loans.select("owed", "recovered", "recovery_cost", "lag").row(2) == (owed(1), 150_000, 4000, 3)

    (tmp_path / "reports").mkdir()
    for age in range(1, 6):
        (tmp_path / "reports" / f"2026-{age + 1:02}.txt").write_text(month_of(write, age))
    deal = write_deal(tmp_path, month_of(write, 0).encode(), actuals="reports", currency="USD")
    actuals = peal.run(peal.load(deal), as_of="2026-06")["actuals"][1:]
    assert column(actuals, "collected") == approx([3 * LEVEL, 2 * LEVEL, 2 * LEVEL, LEVEL, LEVEL], abs=0.05)
    assert column(actuals, "prepaid") == approx([0, 0, owed(3), 0, 0], abs=0.05)
    assert actuals.select("recovered", "recovery_cost", "balance").row(-1) == approx((150_000, 4000, owed(5)))


def test_freddie_mbs_disclosure(cli, tmp_path):
    header = (
        "Loan Identifier|Current Investor Loan UPB|Current Interest Rate|Remaining Months to Maturity|Days Delinquent"
    )
    (tmp_path / "pool.txt").write_text(f"{header}\na|300|4.5|100|Current\nb|100|4.5|100|30-59")
    said = cli("tape", "pool.txt").out
    assert "400.00 USD" in said and "1 late loan" in said
