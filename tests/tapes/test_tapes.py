import gzip
import io
import zipfile
from datetime import date

import polars as pl
import pytest
import xlsxwriter
from hypothesis import assume, given
from hypothesis import strategies as st

from peal import InputError
from peal.operations.opening import open_deal
from peal.tapes.formats import files
from tests.deals import loan, problems, write_csv, write_deal

CLEAN = "exposure_id,balance,rate,term\n007,12500.5,5.25%,36\nnicolò,800,0%,12\n"
HEADER = ["exposure_id", "balance", "rate", "term"]
ROWS = [("007", 12500.5, 0.0525, 36), ("nicolò", 800, 0, 12)]


def read(folder, tape, **pool):
    return open_deal(write_deal(folder, tape.encode() if isinstance(tape, str) else tape, pool=pool))


def rows(inputs):
    return inputs.exposures.select("exposure_id", "balance", "rate", "term").rows()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(far_cell=None, **sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        for name, lines in sheets.items():
            sheet = book.add_worksheet(name)
            for number, line in enumerate(lines):
                sheet.write_row(number, 0, line)
            if far_cell:
                sheet.write(far_cell, "x")
    return file.getvalue()


def parquet(**types):
    file = io.BytesIO()
    pl.DataFrame(ROWS, HEADER, orient="row").cast(types).write_parquet(file)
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
        gzip.compress(CLEAN.encode("utf-16")),
        zipped({"loans.csv": CLEAN}),
        workbook(Tape=[["Loans"], [], HEADER, *ROWS, ["Total", 13300.5]], Notes=[["Made in", "January"]]),
        workbook(Tape=[HEADER, ["007", "12.500,50", "5,25%", "36 mesi"], ["nicolò", "800", "0", "12"]]),
        workbook(Tape=list(zip(HEADER, *ROWS, strict=True))),
        "field,description,first,second\nexposure_id,Id,007,nicolò\n"
        "balance,Owed,12500.5,800\nrate,A year,5.25,0\nterm,Left,36,12",
        "<loans>"
        + "".join(
            "<loan>" + "".join(f"<{k}>{v}</{k}>" for k, v in zip(HEADER, row, strict=True)) + "</loan>" for row in ROWS
        )
        + "</loans>",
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
    assert inputs.remarks[:2] == [
        "tape.csv: left out 2 rows (no `where` selects them)",
        "tape.csv: read 'rate' as percent",
    ]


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
        ({"status": "charged"}, "Use one of: current, late, defaulted, repaid, written_off, closed"),
        ({"term": -1}, "'-1' is not a whole number from 0 to 1,200"),
        ({"term": 2.5}, "'2.5' is not a whole number"),
        ({"amortization": "stepped"}, "Use one of: annuity, linear, bullet"),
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
        (gzip.compress(CLEAN.encode())[:-12], "cannot be unpacked"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "is an archive of 2 files"),
        (zipped({"xl/workbook.xml": "<oops"}), "is damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as xlsx or CSV"),
        (workbook(A=[HEADER, *ROWS], B=[HEADER, *ROWS]), "the sheets A, B could each be the table"),
        (workbook(far_cell="XFD1048576", A=[HEADER, *ROWS]), "has over 100,000,000 cells"),
        (b'<!DOCTYPE a [<!ENTITY e "1">]><a><b><balance>&e;</balance></b></a>', "entities are never expanded"),
        (b"<a><b><balance>1</b></a>", "is not well-formed XML"),
        (b"balance,rate,term" + b",x" * 30_000, "has over 20,000 columns"),
        (bytes(range(256)), "is not a text file"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_bad_files(tmp_path, tape, message):
    assert message in problems(tmp_path, tape)


def test_many_bad_rows_are_counted(tmp_path):
    found = problems(tmp_path, [loan(exposure_id=n, balance=-1) for n in range(500)]).splitlines()
    assert len(found) == 11 and "490 more rows with the same fault, from row 12 to 501" in found[-1]


def test_closed_loans_are_left_out_and_counted(tmp_path):
    inputs = read(tmp_path, [loan(), loan(exposure_id="b", balance=0, term=0)])
    assert (inputs.exposures.height, inputs.remarks[0]) == (1, "tape.csv: left out 1 closed loan (balance 0)")


def test_tapes_without_ids_do_not_collide(tmp_path):
    row = [{"balance": 1, "rate": "1%", "term": 2}]
    portfolios = [{"name": name, "tape": write_csv(tmp_path / f"{name}.csv", row)} for name in "xy"]
    assert open_deal(write_deal(tmp_path, portfolios=portfolios)).exposures["exposure_id"].to_list() == ["x:1", "y:1"]


def test_overlapping_clusters(tmp_path):
    portfolios = [{"name": name, "tape": "tape.csv"} for name in "xy"]
    assert "the exposure 'a' is in the portfolios x, y" in problems(tmp_path, portfolios=portfolios)


def test_limits_on_size_and_rows(tmp_path, monkeypatch):
    deal = write_deal(tmp_path)
    with (tmp_path / "tape.csv").open("wb") as sparse:
        sparse.truncate(files.MAX_BYTES + 1)
    with pytest.raises(InputError, match="has over 2,000,000,000 bytes, the limit"):
        open_deal(deal)
    assert "has over 10,000,000 rows" in problems(tmp_path, gzip.compress(CLEAN.encode() + b"\n" * 10_000_100, 1))
    monkeypatch.setattr(files, "MAX_BYTES", 10**6)
    assert "bytes once unpacked" in problems(tmp_path, gzip.compress(b"1" * (10**6 + 1)))
    assert "bytes once unpacked" in problems(tmp_path, zipped({"xl/workbook.xml": " " * (10**6 + 1)}))


def test_sheet_by_name(tmp_path):
    assert rows(read(tmp_path, workbook(A=[HEADER, ROWS[0]], B=[HEADER, ROWS[1]]), read={"sheet": "B"})) == ROWS[1:]


def test_columns_by_position_with_no_header(tmp_path):
    tape = "|007|x|5,25|12500,5|01/2029\n|nicolò|y|0|800|01/2027\n|z|out|1|1|01/2027\n"
    columns = {"exposure_id": 2, "rate": 4, "balance": 5, "maturity_date": 6}
    assert rows(read(tmp_path, tape, columns=columns, where={3: ["x", "y"]})) == ROWS


@pytest.mark.parametrize(
    "written",
    [
        *("2029-01-31", "2029-01", "2029/1/5", "20290131", "202901", "012029", "01/2029", "2029-01-31T00:00:00.000"),
        *("31/01/2029", "01/31/2029", "31.01.2029 00:00", "1/1/2029", "31-Jan-29", "Jan-2029", "Jan-29", "gen-29"),
        *("January 31st, 2029", "31 gennaio 2029", "47149", date(2029, 1, 31)),
    ],
)
def test_maturity_date_in_any_spelling(tmp_path, written):
    tape = workbook(A=[["balance", "rate", "Maturity Date"], [5, "1%", written]])
    assert rows(read(tmp_path, tape))[0][3] == 36


@pytest.mark.parametrize(("order", "term"), [("dmy", 38), ("mdy", 37)])
def test_day_and_month_in_doubt(tmp_path, order, term):
    tape = "balance,rate,maturity_date,origination_date\n5,1%,02/03/2029,{}"
    assert "day and month may be either way round. Say which with `read: {dates: dmy}`" in problems(
        tmp_path, tape.format("").encode()
    )
    assert rows(read(tmp_path, tape.format(""), read={"dates": order}))[0][3] == term
    assert rows(read(tmp_path, tape.format({"dmy": "25/12/2020", "mdy": "12/25/2020"}[order])))[0][3] == term


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("5,1%,31/01/2029,\n5,1%,01/31/2029,", "the column mixes orders of day and month"),
        ("5,1%,30/02/2029,", "'30/02/2029' is not a date"),
        ("5,1%,2020-01,", "1 of 1 open loans would be past their last instalment"),
        ("5,1%,2029-01,2026-02", "'2026-02' is after the tape's month, 2026-01"),
        ("5,1%,,2020-01", "the cell gives no term"),
    ],
)
def test_bad_dates(tmp_path, body, message):
    assert message in problems(tmp_path, f"balance,rate,maturity_date,origination_date\n{body}".encode())


def test_origination_and_original_term_count_from_the_month_of_pooling(tmp_path):
    tape = [
        {"balance": 5, "rate": "1%", "origination_date": "Mar-2025", "original_term": " 36 months", "g": g}
        for g in "ab"
    ]
    portfolios = [
        {"name": g, "tape": "tape.csv", "where": {"g": g}, "starts": starts} for g, starts in (("a", 0), ("b", 4))
    ]
    assert open_deal(write_deal(tmp_path, tape, portfolios=portfolios)).exposures.select("age", "term").rows() == [
        (10, 26),
        (14, 22),
    ]


def test_margins_take_the_unit_of_the_rate(tmp_path):
    tape = "balance,rate,term,rate_type,margin\n5,3.5,9,floating,{}"
    assert read(tmp_path, tape.format(0.35)).exposures["margin"][0] == 0.0035
    assert "does not look to be in the unit of the file's other rates" in problems(
        tmp_path, tape.format(0.015).encode()
    )


def test_own_codes_and_a_value_for_all(tmp_path):
    inputs = read(
        tmp_path,
        "balance,term,status\n5,9,C\n7,9,A",
        fill={"rate": "2%"},
        values={"status": {"a": "repaid", "c": "current"}},
    )
    assert rows(inputs) == [("1", 5, 0.02, 9)]
    assert "tape.csv: in 'status', read 'A' as repaid, 'C' as current" in inputs.remarks


def test_curves_from_files(tmp_path):
    (tmp_path / "index.csv").write_text("Date;Rate\n15/11/2025;2,5\n15/12/2025;2,25\n15/02/2026;\n15/03/2026;-0,5\n")
    (tmp_path / "ages.txt").write_text("age\trate\n1\t0.5\n13\t0.9\n")
    by_age = {"file": "ages.txt", "read": {"rates": "percent"}}
    deal = open_deal(write_deal(tmp_path, index="index.csv", pool={"events": {"de": {"rate": by_age}}})).deal
    assert (deal.index, deal.portfolios[0].events.de.rate) == ({0: 0.0225, 2: -0.005}, {1: 0.005, 13: 0.009})
    assert "ages.txt, row 2, column 'rate': '0.5' is in doubt" in problems(
        tmp_path, pool={"events": {"de": {"rate": "ages.txt"}}}
    )


@pytest.mark.slow
@given(
    cents=st.lists(st.integers(1, 10**11), min_size=1, max_size=6),
    style=st.sampled_from([("", "."), (",", "."), (".", ","), ("", ","), (" ", ","), ("'", ".")]),
    decimals=st.sampled_from([0, 2, 3]),
    separator=st.sampled_from(",;\t|"),
)
def test_sums_are_read_right_or_not_at_all(tmp_path, cents, style, decimals, separator):
    sums = [round(1 + each / 100, decimals) for each in cents]
    texts = [f"{each:,.{decimals}f}".translate({ord(","): style[0], ord("."): style[1]}) for each in sums]
    assume(not (separator == "," and style[0] == "." and decimals == 0))  # there a lone point is decimal, as documented
    tape = "\n".join(
        separator.join(row) for row in [("balance", "rate", "term"), *((f'"{text}"', "5%", "3") for text in texts)]
    )
    try:
        assert [row[1] for row in rows(read(tmp_path, tape))] == sums
    except InputError as refusal:
        assert decimals != 2 and "read: {decimal: point}" in str(refusal)


@pytest.mark.parametrize(
    ("foot", "loans"),
    [("Totale portafoglio;3000;5,67;20", 2), ("TOT.;3000;;", 2), (";3000;5;9", 2), ("Total Service Srl;70;5;9", 3)],
)
def test_total_is_known_by_its_label_or_its_sum(tmp_path, foot, loans):
    assert (
        len(rows(read(tmp_path, f"exposure_id;balance;rate;term;note\na;1000;5;12;x\nb;2000;6;24;y\n{foot}"))) == loans
    )


def test_unlabelled_total_is_refused(tmp_path):
    assert "'40' is the sum of all the others" in problems(
        tmp_path, b"balance,rate,term\n" + b"10,5%,9\n" * 4 + b"40,5%,9"
    )


def test_workbook_tells_numbers_from_text(tmp_path):
    tape = workbook(A=[["balance", "rate", "term"], [3000.125, 5.5, 9], ["€ 12.500", "5,25%", 9]])
    assert [row[1:3] for row in rows(read(tmp_path, tape))] == [(3000.125, 0.055), (12500, 0.0525)]
    assert "may be decimal or separate thousands" in problems(tmp_path, workbook(A=[HEADER, ["a", "12.500", 5.5, 9]]))


def test_workbook_percentages_and_errors(tmp_path):
    def tape(status):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["balance", "term", "rate", "status"])
            sheet.write_row(1, 0, [5, 9])
            sheet.write(1, 2, 1.2, book.add_format({"num_format": "0.00%"}))
            sheet.write_formula(1, 3, "=NA()", value=status)
        return file.getvalue()

    assert rows(read(tmp_path, tape("late")))[0][2] == 1.2
    assert "'#N/A' is not a choice here" in problems(tmp_path, tape("#N/A"))


def test_small_numbers_are_not_taken_for_fractions(tmp_path):
    assert read(tmp_path, "balance;rate;term;rate_type;margin\n5;4,5%;9;floating;0,35").exposures["margin"][0] == 0.0035
    (tmp_path / "index.csv").write_text("month;rate\n0;0,35\n1;-0,1")
    assert "'0,35' may be in percent" in problems(tmp_path, index="index.csv")
    (tmp_path / "index.csv").write_text("date,rate\n2027-01,2%")
    assert "index.csv: has no rate for the first months. Begin it by 2026-01" in problems(tmp_path, index="index.csv")


def test_month_and_year_that_lost_a_zero(tmp_path):
    assert "'62030' may be a month and year" in problems(
        tmp_path, b"balance,rate,maturity_date\n5,1%,62030\n7,1%,112030"
    )
