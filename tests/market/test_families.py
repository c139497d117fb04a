"""Write-downs, drawings, notionals, groups and dates, each against a hand calculation."""

import csv
import io
import re
import tracemalloc

import pytest
from pytest import approx

import peal
from peal.data import FAMILIES, example
from tests.deals import column, loan, run, write_csv, write_deal
from tests.library.test_examples import assert_no_warning
from tests.support.agent import EXCESS, FINAL, INTEREST, SERVICING, paid, prepaid, three_loans, to_pay
from tests.support.servicer import instruction, month, row

COUPON, REST = {"name": "coupon", "interest": ["A"]}, {"name": "excess", "rest": "owner"}
REPAY = {"name": "repay", "principal": ["A"]}


def coupons(cli, folder, issued, first, dates=1, note=(), pay=(COUPON, REST), **keys):
    """The day and amount of each coupon on 1,000,000 at 6%."""
    notes = {"A": {"balance": 1_000_000, "coupon": "6%", "day_count": "act/360"} | dict(note)}
    terms = {"issued": issued, "first_payment": first, "notes": notes, "pay": list(pay)} | keys
    deal, period = write_deal(folder, waterfall=terms, closing=issued[:7]), keys.get("pays", 1)
    rows = [{"t": n * period, "balance": 2e6, "interest": 90_000 * bool(n)} for n in range(dates + 1)]
    printed = cli("pay", deal, "--flows", write_csv(folder / "flows.csv", rows), "--format", "csv").out
    lines = csv.DictReader(io.StringIO(printed))
    return [(line["date"], float(line["amount"])) for line in lines if line["step"] == "coupon"]


def days(count):
    return approx(1_000_000 * 0.06 * count / 360, abs=0.005)


@pytest.mark.parametrize(
    ("issued", "first", "keys", "expected"),
    [
        (
            "2026-01-30",
            "2026-02-28",
            {"calendar": "TARGET", "roll": "modified_following", "payment_day": 30},
            {"2026-02-27": 28, "2026-03-30": 31, "2026-04-30": 31, "2026-05-29": 29},
        ),
        ("2026-02-13", "2026-03-15", {"calendar": "weekends", "roll": "preceding"}, {"2026-03-13": 28}),
        ("2026-03-31", "2026-04-30", {"month_end": True}, {"2026-04-30": 30, "2026-05-31": 31, "2026-06-30": 30}),
        # Martin Luther King Day in New York, and then Good Friday and Easter Monday in Europe.
        (
            "2024-10-18",
            "2025-01-18",
            {"calendar": ["TARGET", "UK", "US"], "pays": 3},
            {"2025-01-21": 95, "2025-04-22": 91},
        ),
        ("2101-11-25", "2101-12-25", {"calendar": "TARGET"}, {"2101-12-27": 32}),
        ("2026-02-28", "2026-03-25", {"note": {"day_count": "30/360us"}}, {"2026-03-25": 25}),
        ("2026-02-28", "2026-03-25", {"note": {"day_count": "30/360"}}, {"2026-03-25": 27}),
        ("2026-01-15", "2026-02-15", {"note": {"day_count": "act/act"}}, {"2026-02-15": 30, "2026-03-15": 30}),
        ("2026-01-30", "2026-02-15", {"note": {"day_count": "act/act"}}, {"2026-02-15": 30 * 16 / 31}),
        ("2026-02-11", "2026-03-25", {"note": {"day_count": "30/360", "accrues": "2026-02-01"}}, {"2026-03-25": 30}),
    ],
)
def test_dates_and_days(cli, tmp_path, issued, first, keys, expected):
    found = coupons(cli, tmp_path, issued, first, len(expected), **keys)
    assert found == [(day, days(count)) for day, count in expected.items()]


def test_a_drawing_earns_interest_from_the_next_date(cli, tmp_path):
    draw = {"name": "draw", "receive": "if(t == 2, 100000, 0)", "lender": "A"}
    found = coupons(cli, tmp_path, "2026-01-15", "2026-02-15", 3, {"day_count": "30/360"}, [COUPON, draw, REST])
    assert [amount for _, amount in found] == [5000, 5000, 5500]


def waterfall(notes, *pay, **keys):
    return {"issued": "2026-01-15", "first_payment": "2026-02-15", "notes": notes, "pay": [*pay, REST]} | keys


def test_loans_bought_below_par_repay_their_face(tmp_path):
    buy = {"name": "buy", "buy": "collections", "price": "95%", "if": "t == 2"}
    terms = waterfall({"A": {"balance": 1900}}, buy, REPAY)
    tables = run(tmp_path, [loan(balance=2000, term=2, amortization="bullet")], waterfall=terms, maturity=4)
    assert column(tables["net_positions"], "net", t=4, position="owner") == approx([2000 / 0.95 - 1900])


def test_a_write_down_is_a_loss_on_its_date_and_a_recovery_writes_it_up(tmp_path):
    """b defaults in month 2 with 200, and 50 comes back in month 3."""
    tape = [loan(balance=800, term=4, amortization="bullet"), loan(exposure_id="b", balance=200, amortization="bullet")]
    losses = {"name": "losses", "write_down": ["B", "A"], "amount": "defaulted - recovered"}
    terms = waterfall(
        {"A": {"balance": 880}, "B": {"balance": 120}}, losses, {"name": "repay", "principal": ["A", "B"]}
    )
    tables = run(tmp_path, tape, ["1,b,de,2", "1,b,tr,3,50"], waterfall=terms, maturity=4)
    assert column(tables["note_payments"], "written_down", note="A") == [0, 80, -50, 0]
    assert column(tables["note_payments"], "written_down", note="B") == [0, 120, 0, 0]
    assert column(tables["note_outcomes"], "loss") == [30, 120]
    assert column(tables["note_measures"], "rank", position="B") == [2]


def test_prepayments_on_the_opening_balance_are_those_of_the_standard_formulas(tmp_path):
    """Cash Flow A: 8% mortgages, with 1% a month of both prepayments and defaults."""
    yearly = 1 - 0.99**12
    events = {"de": {"rate": yearly}, "pe": {"rate": yearly, "of": "opening"}}
    tape = [loan(balance=1e8, rate="8%", term=360, amortization="annuity")]
    terms = waterfall({"A": {"balance": 1e8}}, REPAY)
    flows = run(tmp_path, tape, pool={"events": events}, scenarios={"sampling": "expected"}, waterfall=terms)
    published = {1: (999_329, 1_000_000, 97_934_244), 13: (777_591, 778_161, 76_203_943)}
    for t, figures in published.items():
        assert flows["pool_flows"].select("prepaid", "defaulted", "balance").row(t) == approx(figures, abs=0.6)


def test_purchases_take_memory_in_proportion_to_the_dates(tmp_path):
    def peak(months):
        terms = waterfall({"A": {"balance": 1000}}, {"name": "buy", "buy": "capital", "if": "not last"}, REPAY)
        tables = run(tmp_path / str(months), [loan(term=months)], waterfall=terms)
        tables["gdm"]
        tracemalloc.start()
        tables["ndm"]
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(3)  # loads the kernels
    assert peak(240) < 2.5 * peak(120)  # the square would be 4


class TestLive:
    def test_a_drawing_is_cash_from_outside_and_earns_interest(self, cli, tmp_path, unpublished):
        draw = {"name": "draw", "receive": "if(t == 1, 50000, 0)", "lender": "A"}
        keys = {"pay": [SERVICING, INTEREST, draw, FINAL, EXCESS]}
        assert "50,000.00" in cli("update", three_loans(tmp_path, {}, **keys)).out  # an alert: it is in no report
        assert to_pay(cli, 1) == {"servicer": 200, "A": 4500, "certificate": 55_300}
        cli("settle", "test", "--as-of", month(1))
        cli("update", three_loans(tmp_path, {}, {}, **keys))
        assert to_pay(cli, 2) == {"servicer": 200, "A": 4750, "certificate": 5050}

    def test_a_write_down_moves_no_cash_and_lowers_the_next_coupon(self, cli, tmp_path, unpublished):
        keys = {
            "pay": [SERVICING, INTEREST, {"name": "losses", "write_down": ["A"], "amount": "defaulted"}, FINAL, EXCESS]
        }
        lost = {"L3": row("L3", 0, 0, "written_off")}
        cli("update", three_loans(tmp_path, lost, **keys))
        assert to_pay(cli, 1) == {"servicer": 200, "A": 4500, "certificate": 4300}
        cli("settle", "test", "--as-of", month(1))
        cli("update", three_loans(tmp_path, lost, {}, **keys))
        assert to_pay(cli, 2) == {"servicer": 200, "A": 4000, "certificate": 4800}

    def test_a_notional_follows_its_reading(self, tmp_path):
        notes = {"A": {"balance": 900_000, "coupon": "6%"}, "IO": {"notional": "pool", "coupon": "1.2%"}}
        steps = [{"name": "strip", "interest": ["IO"]}, INTEREST, FINAL, EXCESS]
        assert instruction(paid(tmp_path, prepaid("L3"), {}, notes=notes, pay=steps))["IO"] == 900

    def test_groups_and_arrears_come_from_the_reports(self, tmp_path):
        fees = {"group": "1% * interest(pool)", "thirty": "0.1% * late(30)", "sixty": "0.1% * late(60)"}
        steps = [*({"name": f"{name}_fee", "fee": fee, "to": name} for name, fee in fees.items()), FINAL, EXCESS]
        l2, l3 = row("L2", 400_000, 0, "late"), row("L3", 100_000, 0, "late")
        sent = instruction(paid(tmp_path, {"L3": l3}, {"L2": l2, "L3": l3}, pay=steps))
        assert [sent[name] for name in fees] == [50, 500, 100]


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_starter_is_a_page_and_serves_every_command(cli, tmp_path, family):
    cli("init", "new", "--structure", family)
    file = tmp_path / "new/deal.yaml"
    assert len(file.read_text().splitlines()) <= 60
    assert_no_warning(peal.run(peal.load(file)))
    note = next(iter(peal.load(file).waterfall.notes))
    cli("run", file, "--scenarios", 50)
    for words in (
        ["report", "--out", "page.html"],
        ["report", "--out", "book.xlsx"],
        ["explain"],
        ["tables"],
        ["stress"],
    ):
        cli(words[0], "new", *words[1:])
    cli("price", "new", note, "--price", "99%", "--out", "memo.html")


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_starter_is_sized_to_a_tape(cli, tmp_path, family):
    cli("init", "new", "--structure", family, "--tape", example("AL").with_name("tape.csv"))
    (file := tmp_path / "new/deal.yaml").write_text(re.sub(r"count: \d+", "count: 50", file.read_text()))
    ours, models = (peal.run(peal.load(deal), tables="funding")["funding"] for deal in (file, example(family)))
    assert ours["senior_size"][0] == approx(models["senior_size"][0], abs=1e-5)
