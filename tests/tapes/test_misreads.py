"""Tapes that could be misread with no word said. Each gives its right pool, or a message that names the cause."""

import io
import resource
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from peal.deal.model import TapeSource
from peal.operations.opening import open_deal
from peal.problems import Findings, InputError
from peal.tapes.meanings.tape.profile import totals
from peal.tapes.meanings.tape.standalone import read_standalone
from tests.deals import write_deal

FILES = Path(__file__).with_name("files")
FIVE = (5, 100_000, 0.064, 40.8)
LOANS = [("A1", 10000, 5, 24), ("A2", 20000, 6, 36), ("A3", 30000, 7, 48), ("B1", 15000, 4, 12), ("B2", 25000, 8, 60)]


def table(header, rows=LOANS):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def read(tmp_path):
    def read(tape, month=None, **keys):
        if not isinstance(tape, Path):
            (tmp_path / "tape.csv").write_bytes(tape.encode() if isinstance(tape, str) else tape)
        findings = Findings()
        found = read_standalone(
            TapeSource(tape=tape if isinstance(tape, Path) else tmp_path / "tape.csv", **keys), None, month, findings
        )
        findings.stop_if_any()
        read.said = "\n".join(findings.remarks)
        return found

    return read


def figures(tape):
    return approx(tuple(totals(tape.exposures)[name] for name in ("loans", "balance", "rate", "term")))


def refusal(read, *args, **keys):
    with pytest.raises(InputError) as stop:
        read(*args, **keys)
    return str(stop.value)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("tape.xls", "took exposure_id"),
        ("tape.ods", "took exposure_id"),
        ("html_export.xls", "it is an HTML table"),
        ("subtotals.xlsx", "left out totals or averages (row 5, 8)"),
        ("footnote.xlsx", "left out lines of text (row 8)"),
        ("esma_auth099.xml", "ESMA residential mortgages"),
        ("absee_cmbs.xml", "left out 1 record (properties, not loans)"),
        ("absee_lease.xml", "ABS-EE auto leases"),
    ],
)
def test_kinds_of_file(read, name, note):
    tape = read(FILES / name)
    assert figures(tape) == FIVE and note in read.said
    assert tape.loans.closing == (12 * 2025 + 11 if name.endswith("xml") else None)


def xlsb(rows, last_row=9, last_column=9):
    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(n, value):
        place = struct.pack("<2I", n, 0)
        return record(6, place + text(value)) if isinstance(value, str) else record(5, place + struct.pack("<d", value))

    cells = b"".join(
        record(0, struct.pack("<I", r) + bytes(21)) + b"".join(cell(n, value) for n, value in enumerate(row))
        for r, row in enumerate(rows)
    )
    size, file = record(148, struct.pack("<4I", 0, last_row, 0, last_column)), io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        sheet = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("Tape"))
        archive.writestr(
            "xl/workbook.bin", record(131) + record(143) + sheet + record(144) + record(157, bytes(26)) + record(132)
        )
        link = '<Relationship Id="rId1" Type="/worksheet" Target="worksheets/sheet1.bin"/>'
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr(
            "xl/worksheets/sheet1.bin", record(129) + size + record(145) + cells + record(146) + record(130)
        )
    return file.getvalue()


def test_xlsb(read):
    rows = [("exposure_id", "balance", "rate", "term"), *LOANS]
    assert figures(read(xlsb(rows))) == FIVE
    assert "cells up to its farthest one" in refusal(read, xlsb(rows, 1_000_000, 16_000))
    shown_in_percent = [("balance", "Rate (%)", "term"), (100, 0.25, 12)]
    assert "may be shown as a percentage" in refusal(read, xlsb(shown_in_percent))


def test_percent_format_beats_the_header(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (("balance", "Rate (%)", "term"), (100, 0.25, 12)):
        book.active.append(row)
    book.active["B2"].number_format = "0.0%"
    book.save(file)
    assert figures(read(file.getvalue())) == (1, 100, 0.25, 12)


def test_table_that_begins_away_from_the_corner(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for r, row in enumerate((("balance", "rate", "term"), (100, 0.5, 12)), start=3):
        for n, value in enumerate(row, start=28):
            book.active.cell(r, n, value).number_format = "0%" if value == 0.5 else "General"
    book.save(file)
    assert figures(read(file.getvalue())) == (1, 100, 0.5, 12) and "the header is in row 3" in read.said


def test_merged_cells_of_a_web_page_keep_their_columns(read):
    page = """<html><table><tr><td colspan=4>Pool</td></tr><tr><th>branch<th>balance<th>rate<th>term
    <tr><td rowspan=2>North<td>1,000.00<td>5%<td>12<tr><td>3,000.00<td>5%<td>12</table>"""
    assert figures(read(page)) == (2, 4000, 0.05, 12)
    assert "ends within a table" in refusal(read, page.removesuffix("</table>"))


def test_abs_ee_with_dashes_and_a_missing_rate(read):
    header = (
        "assetNumber,reportingPeriodEndingDate,reportingPeriodActualEndBalanceAmount,"
        "reportingPeriodInterestRatePercentage,originalInterestRatePercentage,remainingTermToMaturityNumber,zeroBalanceCode"
    )
    rows = [
        (1, 10000, 0.05, 0.09, 24, "-"),
        (2, 20000, 0.06, 0.09, 36, "-"),
        (3, 30000, "", 0.07, 48, "-"),
        (4, 0, 0.08, 0.08, 0, 1),
    ]
    assert figures(read(table(header, [(n, "08-31-2026", *rest) for n, *rest in rows]))) == (3, 60_000, 0.19 / 3, 40)


def test_every_code_of_esma_is_read(read):
    rows = [
        ("a", "OTHR", "FXRL", "ND5", "ND5", "PERF"),
        ("b", "FRXX", "SWIC", "ND4-2026-05-01", "ND5", "PERF"),
        ("c", "FRXX", "FXRL", "ND5", "ND5", "OTHR"),
        ("d", "FRXX", "FLFL", 1.1, -0.25, "PERF"),
    ]
    header = "RREL6,RREL24,RREL30,RREL43,RREL3,RREL35,RREL42,RREL46,RREL49,RREL69"
    tape = read(table(header, [("2026-01-31,2036-01-31,1000 EUR,3.1", *row) for row in rows]))
    assert figures(tape) == (4, 4000, 0.031, 120) and tape.exposures["floor"][3] == -0.0025
    assert "on 25.0% of the pool: another kind of amortization" in read.said and "another kind of rate" in read.said


@pytest.mark.parametrize(
    ("header", "tag"),
    [
        ("CRPL3,CRPL6,CRPL34,CRPL39,CRPL48,CRPL53,CRPL79", "CorpLn"),
        ("CMRL3,CMRL6,CMRL22,CMRL28,CMRL34,CMRL37,CMRL55", "CsmrLn"),
    ],
)
def test_corporate_and_consumer_annexes(read, header, tag):
    tape = read(table(header, [("a", "2026-01-31", "2029-01-31", 500, "QUTR", 4.5, "DFLT")]))
    assert figures(tape) == (1, 500, 0.045, 36) and tape.exposures.select("frequency", "status").row(0) == (
        3,
        "defaulted",
    )
    title = read.said.partition("\n")[0]
    assert figures(read((FILES / "esma_auth099.xml").read_text().replace("ResdtlRealEsttLn", tag))) == FIVE
    assert title in read.said and ("corporate" if tag == "CorpLn" else "consumer") in title


@pytest.mark.parametrize(
    ("tape", "currency"),
    [('balance,rate,term\n"$10,000.00",5%,24', "USD"), ("Balance (GBP),rate,term\n10000,5%,24", "GBP")],
)
def test_currency_goes_into_the_deal(cli, tmp_path, tape, currency):
    (tmp_path / "tape.csv").write_text(tape)
    cli("init", "d", "--tape", "tape.csv", "--as-of", "2025-12")
    assert yaml.safe_load((tmp_path / "d" / "deal.yaml").read_text())["currency"] == currency
    assert f"its tape's is {currency}" in open_deal(write_deal(tmp_path / "e", tape.encode())).remarks[-1]


@pytest.mark.parametrize(
    ("header", "row", "keys", "expected"),
    [
        ("balance,Rate (%),Term (years)", "100,0.35,30", {}, (1, 100, 0.0035, 360)),
        (
            "b,r pct,years left",
            "100,0.35,2.5",
            {"columns": {"balance": "b", "rate": "r pct", "term": "years left"}},
            (1, 100, 0.0035, 30),
        ),
        ("Balance (EUR '000),rate_bps,term_months", "12.3,450,24", {}, (1, 12_300, 0.045, 24)),
        ("Balance (€m),Rate (% monthly),term", "1.25,1.5,24", {}, (1, 1_250_000, 0.18, 24)),
        ("balance,rate,term", "100,5%,30", {"read": {"terms": "years"}}, (1, 100, 0.05, 360)),
    ],
)
def test_units_in_headers(read, header, row, keys, expected):
    assert figures(read(f"{header}\n{row}", **keys)) == expected


def test_units_apart_from_the_header(read):
    assert figures(read("exposure_id,balance,rate,term\n,EUR 000,%,years\na,100,5,5")) == (1, 100_000, 0.05, 60)
    titled = "Pool (amounts in EUR thousands)\nbalance,rate,term\n100,5,60"
    assert "may be its units" in refusal(read, titled)
    assert figures(read(titled, read={"amounts": "thousands"})) == (1, 100_000, 0.05, 60)
    assert figures(read(titled.replace("(amounts in EUR thousands)", "of EUR 250 million"))) == (1, 100, 0.05, 60)
    assert "and none for 'balloon'" in refusal(read, "Balance (EURk),rate,term,balloon\n100,5,60,30")
    assert "says that it is a percentage" in refusal(read, "balance,rate,term,Balloon (%)\n100,5,60,30")
    assert "basis points" in refusal(read, "balance,rate,term,rate_type,margin\n100,5,60,floating,150")
    assert figures(read("balance,rate,term,Instalment (annual)\n1000,5,60,226.46")) == (1, 1000, 0.05, 60)


@pytest.mark.parametrize(
    "rows",
    [
        [("Portfolio", 100_000, 6, 40), *LOANS],
        [("North", 60_000, 6, 40), *LOANS[:3], ("South", 40_000, 6, 40), *LOANS[3:]],
        [*LOANS[:3], ("Totaal", 60_000, 6, 40), *LOANS[3:]],
        [*LOANS[:3], ("exposure_id", "balance", "rate", "term"), ("South", "", "", ""), *LOANS[3:]],
    ],
)
def test_rows_that_are_no_loans_whatever_their_label(read, rows):
    assert figures(read(table("exposure_id,balance,rate,term", rows))) == FIVE and "left out" in read.said


def test_one_vintage_s_original_terms_and_a_second_status(read):
    assert "disagrees with" in refusal(
        read, "balance,rate,term,maturity_date\n9,5,60,2029-01\n9,5,36,2027-01", 12 * 2026
    )
    assert "looks like a status" in refusal(read, "balance,rate,term,status,Performance\n9,5,60,Active,Defaulted")


def test_fractions_under_a_header_in_percent_are_in_doubt(read):
    assert "is in doubt" in refusal(read, "balance,Rate (%),term\n100,0.05,12")


def test_status_and_arrears_by_their_usual_names(read):
    states = ["Current,0", "Current,0", "Charged Off,210", "Defaulted,150", "Current,45"]
    tape = read(
        table(
            "Loan ID,Balance,Rate,Term,Loan Status,Days Past Due", [(*a, b) for a, b in zip(LOANS, states, strict=True)]
        )
    )
    assert sorted(tape.exposures.select("status", "balance").rows()) == [
        *(("current", 10_000), ("current", 20_000), ("defaulted", 15_000), ("late", 25_000))
    ]


@pytest.mark.parametrize(
    ("header", "cells", "status"),
    [
        ("Days Delinquent", ["Current", "30-59", "120+"], ["current", "late", "late"]),
        ("months_in_arrears", [0, 1, 4], ["current", "late", "late"]),
        ("ClosedDate", ["", "2025-06-01", "2030-01-01"], ["current", "current"]),
        ("Default Date", ["", "2025-06-01", ""], ["current", "defaulted", "current"]),
        ("MIS_Status", ["P I F", "CHGOFF", "Past Due (1-15 days)"], ["late"]),
    ],
)
def test_other_ways_to_say_a_state(read, header, cells, status):
    tape = read(
        table(f"balance,rate,term,{header}", [(100 + n, "5%", 12, cell) for n, cell in enumerate(cells)]), 12 * 2026
    )
    assert tape.exposures["status"].to_list() == status


def test_status_under_an_unknown_name_stops_until_it_is_mapped(read):
    tape = "balance,rate,term,Stato\n100,5%,12,Current\n200,5%,12,Charged Off"
    assert "column 'Stato': looks like a status, with 'Charged Off'" in refusal(read, tape)
    assert [read(tape, columns={"status": own}).exposures.height for own in ("Stato", None)] == [1, 2]


def test_status_words(read):
    words = ["Active"] * 3 + ["Performing", "Delinquent", "Charged Off", "Written off", "Defaulted"]
    tape = table("balance,rate,term,status", [(10_000, 5.5, 24, word) for word in words])
    for keys in ({}, {"values": {"status": {"*": "current"}}}):
        assert sorted(read(tape, **keys).exposures["status"]) == ["current"] * 4 + ["defaulted", "late"]
    unknown = refusal(read, tape.replace("Active", "Zz").replace("Performing", "Yy"))
    assert "'Zz' (3 rows, from row 2), 'Yy' (1 row, from row 5)" in unknown and "\n" not in unknown


def test_term_against_maturity(read):
    rows = [(60, "2021-12", "2026-12"), (60, "2022-06", "2027-06"), (72, "2021-12", "2027-12")]
    header = "balance,rate,cutoff_date,term,origination_date,maturity_date"
    tape = table(header, [("100,5%,2025-12", *row) for row in rows])
    assert "disagrees with 'maturity_date' in 3 of 3 loans" in refusal(read, tape)
    assert "it looks like the original term" in refusal(read, tape.replace("cutoff_date", "x"), 12 * 2025 + 11)
    assert sorted(read(tape, columns={"term": None}).exposures["term"]) == [12, 18, 24]
    few = table(header, [("100,5%,2025-12", 12 + 9 * (n == 0), "2021-12", "2026-12") for n in range(40)])
    assert read(few).exposures["term"].max() == 21 and "in 1 of 40 loans" in read.said


def test_two_columns_that_may_be_the_term(read):
    tape = "balance,rate,Term,Remaining Term\n100,5%,60,12"
    assert "differs from 'Term', and either may be the term" in refusal(read, tape)
    assert figures(read(tape, columns={"term": "Remaining Term"})) == (1, 100, 0.05, 12)


def test_no_months_left(read):
    assert (
        figures(read("balance,rate,term\n100,5%,0\n100,5%,11")) == (2, 200, 0.05, 6) and "due in month 1" in read.said
    )


def test_where_ignores_kinds_of_space(read):
    tape = table(
        "branch,balance,rate,term",
        [("North\xa0branch", 1, "5%", 9), ("North  branch", 2, "5%", 9), ("South", 4, "5%", 9)],
    )
    assert figures(read(tape, where={"branch": "North branch"})) == (2, 3, 0.05, 9)


@pytest.mark.parametrize(
    "how", [{"where": {"cutoff_date": "2024-01-31"}}, {"where": {"cutoff_date": "2024-01"}}, {"month": 12 * 2024}]
)
@pytest.mark.parametrize("time", ["", " 00:00:00"])
def test_chosen_month_is_the_tape_s(read, how, time):
    rows = [("a", f"2024-01-31{time}", 100, "5%", 24), ("a", f"2025-06-30{time}", 30, "5%", 7)]
    tape = read(table("exposure_id,cutoff_date,balance,rate,term", rows), **how)
    assert figures(tape) == (1, 100, 0.05, 24) and tape.loans.closing == 12 * 2024


def test_messages_name_the_cause(read):
    tape = "Loan Identifier,Grade,Current UPB,Interest_Rate,Maturity Date\nA1,B,10000,5.0,122027"
    assert "which month" in refusal(read, tape)
    assert "no column 'rate'. It has: Loan Identifier" in refusal(read, tape.replace("Interest_Rate", "IR"))
    assert "the file has no header" in refusal(
        read, "900000000000|R|OTHER|5.0|10000|360\n900000000001|R|OTHER|6.0|20000|360"
    )
    assert "a formula with no saved value" in refusal(read, FILES / "formulas.xlsx")


@settings(max_examples=60)
@given(
    groups=st.lists(st.lists(st.integers(10**4, 10**8), min_size=2, max_size=5), min_size=2, max_size=4),
    label=st.sampled_from(["Subtotal {}", "{} Total", "Total {}", "Sum", "", "{}"]),
    above=st.booleans(),
    more=st.sampled_from([[], ["Grand total"], ["Weighted average"], ["Average of the pool"]]),
)
def test_summary_rows_are_never_pooled(read, groups, label, above, more):
    rows, whole, count = [], sum(map(sum, groups)), sum(map(len, groups))
    for n, own in enumerate(groups):
        loans = [(f"L{n}-{m}", cents / 100, "5%", 12) for m, cents in enumerate(own)]
        summary = [(label.format(f"Region{n}"), sum(own) / 100, "5%", 12)]
        rows += summary + loans if above and label != "{}" else loans + summary
    rows += [(each, round(whole / (1 if "total" in each else count)) / 100, "5%", 12.5) for each in more]
    tape = table("exposure_id,balance,rate,term", [*rows, ("Source: the servicer's system", "", "", "")])
    try:
        assert figures(read(tape)) == (count, whole / 100, 0.05, 12) or "is taken as a loan" in read.said
        assert label == "{}" or "is taken as a loan" not in read.said
    except InputError as stop:
        assert label == "{}" and "is the sum of" in str(stop)


@pytest.mark.slow
def test_one_row_over_the_limit_is_refused_under_a_cap_on_memory(tmp_path):
    (tmp_path / "rows.csv").write_text("exposure_id,balance,rate,term\n" + "a,100,5%,12\n" * 10_000_001)
    finished = subprocess.run(
        [sys.executable, "-m", "peal", "tape", tmp_path / "rows.csv"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2),
    )
    assert finished.returncode == 2 and "10,000,000 rows" in " ".join(finished.stderr.split())
