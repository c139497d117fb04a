import io

import polars as pl
import pytest

from peal.inputs import open_deal
from tests.deals import loan, problems, write_csv, write_deal

CLEAN = "exposure_id,balance,rate,term\n007,12500.5,5.25%,36\nnicolò,800,0%,12\n"
ROWS = [("007", 12500.5, 0.0525, 36), ("nicolò", 800, 0, 12)]


def read(folder, tape, **pool):
    return open_deal(write_deal(folder, tape.encode() if isinstance(tape, str) else tape, pool=pool))


def rows(inputs):
    return inputs.exposures.select("exposure_id", "balance", "rate", "term").rows()


def parquet(**types):
    file = io.BytesIO()
    pl.DataFrame(ROWS, ["exposure_id", "balance", "rate", "term"], orient="row").cast(types).write_parquet(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "tape",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        "Loan tape, January\n\n" + CLEAN + ",,,\nTotal,13300.5,,\n",
        "Exposure ID;BALANCE; Rate ;Term\n007;€ 12.500,50;5,25 %; 36 months\nnicolò;800;0;12,0",
        'exposure_id, balance, rate, term\n"007", "$12,500.50", 5.25, 36\nnicolò, 800, 0, 12',
        "exposure_id;balance;rate;term\n007;12\u202f500,5;0,0525;36\nnicolò;8E2;0;12",
        parquet(),
        parquet(rate=pl.Float32, balance=pl.Decimal(12, 2), term=pl.Float64, exposure_id=pl.Categorical),
    ],
    ids=lambda tape: "",
)
def test_tape_saved_another_way(tmp_path, tape):
    assert rows(read(tmp_path, tape)) == ROWS


@pytest.mark.parametrize(
    ("body", "message", "setting", "first"),
    [
        ("12.500;5%;3", "may be decimal or separate thousands", {"decimal": "comma"}, (12500, 0.05)),
        ("12,500;5%;3", "read: {decimal: point}", {"decimal": "point"}, (12500, 0.05)),
        ("10;0.9;3", "may be percent or fractions", {"rates": "percent"}, (10, 0.009)),
        ("10;0.05;3\n10;6.5;3", "the units seem mixed", {"rates": "percent"}, (10, 0.0005)),
    ],
)
def test_doubt_stops_until_a_setting_decides(tmp_path, body, message, setting, first):
    tape = f"balance;rate;term\n{body}".encode()
    assert message in problems(tmp_path, tape)
    assert rows(read(tmp_path, tape, read=setting))[0][1:3] == first


def test_another_column_settles_the_decimal_mark(tmp_path):
    assert rows(read(tmp_path, "balance;rate;term\n12.500;5,5;3")) == [("1", 12500, 0.055, 3)]


def test_clusters_of_one_tape_agree_on_the_unit(tmp_path):
    inputs = read(tmp_path, "balance,rate,term,g\n10,0.3,3,a\n10,0.7,3,b\n10,4,3,b", where={"g": "A"})
    assert rows(inputs) == [("1", 10, 0.003, 3)]
    assert inputs.remarks == ["tape.csv: left out 2 rows (no `where` selects them)", "tape.csv: read 'rate' as percent"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"balance": "abc"}, "row 3, column 'balance': 'abc' is not a number"),
        ({"balance": "NaN"}, "'NaN' is not a number"),
        ({"balance": "inf"}, "'inf' is not a number"),
        ({"balance": "1,2,3"}, "'1,2,3' is not a number"),
        ({"balance": "(50.00)"}, "'(50.00)' is negative"),
        ({"balance": ""}, "the cell is empty"),
        ({"exposure_id": ""}, "column 'exposure_id': the cell is empty"),
        ({"rate": "900%"}, "is outside -50% to 500%"),
        ({"rate": "-1%", "amortization": "bullet"}, "could make an instalment negative"),
        ({"balloon": 1201}, "'1201' is above the balance"),
        ({"interest_only": 13}, "is longer than the term"),
        ({"rate_type": "floating", "floor": "3%", "cap": "2%"}, "is above the cap"),
        ({"status": "charged"}, "Use one of: current, late, defaulted, closed"),
        ({"term": 0}, "'0' is not a whole number from 1 to 1,200"),
        ({"term": 2.5}, "'2.5' is not a whole number"),
        ({"amortization": "french"}, "Use one of: annuity, linear, bullet"),
    ],
)
def test_bad_cells(tmp_path, changes, message):
    assert message in problems(tmp_path, [loan(), loan(exposure_id="b") | changes])


@pytest.mark.parametrize(
    ("tape", "message"),
    [
        (b"", "is empty"),
        (b"balance,rate,term\n", "the tape has no rows"),
        (b"balance,rate,term\n10,5,5%,3\n", "row 2: has more cells than the header's 3"),
        (b'balance,rate,term\n"10,5%,3\n10,5%,3\n', "row 2: its quotes do not pair up"),
        (b"balance,Balance,rate,term\n1,2,5%,3", "2 columns are named 'balance'"),
        ("balance,rate,term\n$1,5%,3\n€2,5%,3".encode(), "mixes currencies"),
        (b"PAR1 and no more", "is damaged"),
        (bytes(range(256)), "is not a text file"),
    ],
)
def test_bad_files(tmp_path, tape, message):
    assert message in problems(tmp_path, tape)


def test_many_bad_rows_are_counted(tmp_path):
    found = problems(tmp_path, [loan(exposure_id=n, balance=-1) for n in range(500)]).splitlines()
    assert len(found) == 11 and "490 more rows with the same fault, from row 12 to 501" in found[-1]


def test_closed_loans_are_left_out_and_counted(tmp_path):
    inputs = read(tmp_path, [loan(), loan(exposure_id="b", balance=0, term=0)])
    assert (inputs.exposures.height, inputs.remarks) == (1, ["tape.csv: left out 1 closed loan (balance 0)"])


def test_tapes_without_ids_do_not_collide(tmp_path):
    row = [{"balance": 1, "rate": "1%", "term": 2}]
    portfolios = [{"name": name, "tape": write_csv(tmp_path / f"{name}.csv", row)} for name in "xy"]
    assert open_deal(write_deal(tmp_path, portfolios=portfolios)).exposures["exposure_id"].to_list() == ["x:1", "y:1"]


def test_overlapping_clusters(tmp_path):
    portfolios = [{"name": name, "tape": "tape.csv"} for name in "xy"]
    assert "the exposure 'a' is in the portfolios x, y" in problems(tmp_path, portfolios=portfolios)
