"""A tape's facts must agree, and none that would change the cash goes unread."""

import openpyxl
import pytest

import peal
from tests.deals import loan, problems, write_deal
from tests.tapes.test_misreads import FIVE, LOANS, figures, read, refusal, table

__all__ = ["read"]  # a fixture
HEADER = "exposure_id,balance,rate,term"


def with_column(header, *cells):
    return table(f"{HEADER},{header}", [(*row, cells[n % len(cells)]) for n, row in enumerate(LOANS)])


@pytest.mark.parametrize(
    ("header", "cells", "name"),
    [
        ("Amort. Length", [360], "original_amortization_term"),
        ("Contract Quantity", [40, 7], "count"),
        ("UOM of tenor or Tenor UOM", ["Y"], "term_unit"),
        ("Is Flat", ["Y", "N"], "interest_method"),
        ("Compounded", ["twice"], "compounding"),
        ("Final Balloon Pct", [30], "balloon"),
        ("IO Flag", ["Y"], "interest_only"),
        ("Collection Freq", [4], "frequency"),
        ("X17", ["Weekly", "Monthly"], "frequency"),
        ("X18", ["Flat", "Reducing"], "interest_method"),
    ],
)
def test_an_unread_term_stops_until_it_is_waived(read, header, cells, name):
    tape = with_column(header, *cells)
    assert f"column {header!r}" in refusal(read, tape) and f"{{{name}: null}}" in refusal(read, tape)
    assert figures(read(tape, columns={name: None})) == FIVE


@pytest.mark.parametrize(
    ("header", "cells"),
    [("IO Flag", ["N"]), ("X17", ["Monthly"]), ("Income Frequency", ["Weekly"]), ("Final Balloon Pct", [0])],
)
def test_one_that_changes_nothing_does_not(read, header, cells):
    assert figures(read(with_column(header, *cells))) == FIVE


@pytest.mark.parametrize(
    "header",
    [
        "Loan ID,Current Balance,Interest Rate,Remaining Term",
        "Account No,Outstanding Principal,Coupon Rate,Payments Left",
    ],
)
def test_plain_headers(read, header):
    assert figures(read(table(header))) == FIVE


def test_two_plain_headers_that_differ(read):
    tape = table("Loan ID,Current Balance,rate,term,Remaining Principal", [(*row, row[1] - 9) for row in LOANS])
    assert "either may be the balance" in refusal(read, tape)


@pytest.mark.parametrize("loans", [LOANS[1:], [*LOANS, ("B3", 25000, 8, 60)]])
def test_a_total_that_is_not_the_loans(read, loans):
    assert "is a total of 100,000.00" in refusal(read, table(HEADER, [*loans, ("Total", 100_000, "", "")]))


def test_statistics_below_the_total_are_no_loans(read):
    below = [("Total", 100_000, "", ""), ("Largest", 30_000, 7, 48), ("Top 2", 55_000, 7.45, 53)]
    assert figures(read(table(HEADER, LOANS + below))) == FIVE


def test_a_borrower_called_total_is_one(read):
    assert figures(read(with_column("Borrower", "Acme", "Total", "Total Energies"))) == FIVE


def test_an_age_against_the_date_of_origination(read):
    tape = table(f"{HEADER},Age,origination_date,cutoff_date", [(*row, 44, "2025-11", "2026-01") for row in LOANS])
    assert "column 'Age': disagrees with 'origination_date'" in refusal(read, tape)


def test_where_goes_by_the_status_that_is_taken(read):
    tape = table(f"{HEADER},status,days_late", [(*row, "current", 45 * (n > 0)) for n, row in enumerate(LOANS)])
    assert figures(read(tape, where={"status": "current"})) == (1, 10_000, 0.05, 24)
    assert read(tape, where={"status": "late"}).exposures.height == 4


def test_a_late_loan_with_a_date_of_default_is_in_default(read):
    rows = [(*row, "late", "2025-10-01" if n else "", "2026-01-31") for n, row in enumerate(LOANS)]
    statuses = read(table(f"{HEADER},status,default_date,cutoff_date", rows)).exposures["status"]
    assert (statuses == "defaulted").sum() == 4


def test_an_overpaid_loan_is_closed_but_a_habit_of_signs_is_not(read):
    assert figures(read(table(HEADER, [*LOANS, ("C1", -0.15, 5, 1)]))) == FIVE and "overpaid" in read.said
    tape = table(HEADER, [*LOANS, ("C1", -9000, 5, 1)])
    assert "overpaid: closed" in refusal(read, tape)
    assert figures(read(tape, read={"overpaid": "closed"})) == FIVE


def test_a_stray_cell_is_no_loan(read, tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in (HEADER.split(","), *LOANS):
        sheet.append(row)
    sheet["CQ1000000"] = " "
    book.save(tmp_path / "tape.xlsx")
    assert figures(read(tmp_path / "tape.xlsx")) == FIVE


class TestTheIndex:
    FLOATER = [loan(rate="2.07%", margin="2%", rate_type="floating")]

    def index(self, folder, text, tape=FLOATER, **keys):
        (folder / "index.csv").write_text(text)
        return peal.load(write_deal(folder, tape, index={"file": "index.csv"} | keys)).index

    def test_as_its_publisher_ships_it(self, tmp_path):
        daily = "observation_date,SOFR\n2026-01-02,4.31\n2026-01-05,.\n2026-01-30,4.35\n2026-02-02,4.40\n"
        assert self.index(tmp_path, daily, [loan()], read={"daily": "last"}) == {0: 0.0435, 1: 0.044}
        assert self.index(tmp_path, daily, [loan()], read={"daily": "mean"}) == {0: 0.0433, 1: 0.044}
        with pytest.raises(peal.InputError, match="daily: first"):
            self.index(tmp_path, daily, [loan()])

    def test_the_loans_show_that_it_is_in_percent(self, tmp_path):
        with pytest.raises(peal.InputError, match="rates: percent"):
            self.index(tmp_path, "month,rate\n0,0.07\n")
        assert self.index(tmp_path, "month,rate\n0,0.07\n", read={"rates": "percent"}) == {0: 0.0007}

    def test_or_that_their_margins_are_in_another_unit(self, tmp_path):
        tape = [loan(rate="5%", margin="0.02%", rate_type="floating")]
        assert "margins may be in another unit" in problems(tmp_path, tape, index="3%")
