"""What was really paid, who owns a live deal, and files that change under it."""

import shutil

import pytest

from peal.operations import updating
from peal.store.layout import Store
from tests.deals import component, design, write_csv
from tests.support.servicer import live_deal, month, of, row, ten_loans

pytestmark = pytest.mark.usefixtures("unpublished")
FEBRUARY, MARCH = month(1), month(2)
FIRST, SECOND = {"servicer": 100, "A": 10820, "B": 252, "C": 0}, {"servicer": 91.67, "A": 10286.83, "B": 649.35, "C": 0}
CORRECTED = {"L1": of(12000, 0, "late")}, {"L1": of(10000, 2230)}


def pay(cli, as_of, deal="test"):
    rows = cli.rows(f"SELECT position, amount FROM payment_instruction WHERE as_of = '{as_of}' AND deal = '{deal}'")
    return {each["position"]: each["amount"] for each in rows}


def alerts(cli, as_of):
    return {each["name"]: each for each in cli.rows(f"FROM alerts WHERE as_of = '{as_of}'")}


def ledger(cli):
    return [tuple(each.values()) for each in cli.rows("SELECT entry, position, amount FROM ledger WHERE amount <> 0")]


def sent(folder, **amounts):
    write_csv(folder / "sent.csv", [{"position": position, "amount": amount} for position, amount in amounts.items()])
    return "--file", folder / "sent.csv"


def test_next_instruction_nets_off_what_was_sent(cli, tmp_path):
    cli("update", ten_loans(tmp_path, {}))
    cli("settle", "test", "--as-of", FEBRUARY)
    assert "true_up" in cli("update", file := ten_loans(tmp_path, *CORRECTED)).out
    assert pay(cli, FEBRUARY) == FIRST and pay(cli, MARCH) == SECOND
    lines = cli.rows(f"SELECT position, amount FROM payment_lines WHERE as_of = '{MARCH}' AND line = 'true-up'")
    assert lines == [{"position": "A", "amount": -840}, {"position": "B", "amount": -252}]
    # 10,080 + 12,220 - 11,172 was in hand.
    assert cli.rows("SELECT cash_in_hand FROM accounts WHERE t = 2") == [
        {"cash_in_hand": pytest.approx(11128 - 11027.85)}
    ]
    assert "A true-up -840.00" in " ".join(cli("run", file, "--as-of", MARCH).out.split())
    assert "changed_instruction" not in alerts(cli, MARCH)

    cli("run", ten_loans(tmp_path, *CORRECTED, reserve=50), "--restate")
    assert ledger(cli) == [(1, "servicer", 100), (1, "A", 10820), (1, "B", 252)] and pay(cli, MARCH) == SECOND


@pytest.mark.slow
def test_with_no_ledger_a_changed_instruction_is_an_alert_until_it_is_settled(cli, tmp_path):
    cli("update", ten_loans(tmp_path, {}))
    cli("update", file := ten_loans(tmp_path, *CORRECTED))
    alert = alerts(cli, MARCH)["changed_instruction"]
    assert "2026-02 (A from 10,820.00 to 9,980.00, B from 252.00 to 0.00)" in alert["detail"]
    assert pay(cli, MARCH)["A"] == 11126.83
    cli("run", file, "--as-of", MARCH, "--strict", expect=1)
    cli("settle", file, "--as-of", FEBRUARY, *sent(tmp_path, **FIRST))
    assert pay(cli, MARCH) == SECOND and FEBRUARY not in alerts(cli, MARCH)["changed_instruction"]["detail"]


def test_overpaid_junior_never_overdraws_the_account(cli, tmp_path):
    """C was sent 60 by mistake, and A 60 less. Month 2's 100 cannot pay 160: the fee goes first."""
    parts = design(fees={"amount": 10})
    parts[1] = component("senior", "CLT", {"A": 0.8, "B": 0.2})
    cli("update", live_deal(tmp_path, [[row(balance=1200 - 100 * t, collected=100)] for t in (1, 2)], design=parts))
    cli("settle", "test", "--as-of", FEBRUARY, *sent(tmp_path, servicer=10, A=24, B=6, C=60))
    assert pay(cli, MARCH) == {"servicer": 10, "A": 72, "B": 18, "C": 0}
    assert "A +48.00, B +12.00, C -60.00" in alerts(cli, MARCH)["true_up"]["detail"]


def test_ledger_is_only_added_to(cli, tmp_path):
    cli("update", ten_loans(tmp_path, {}))
    cli("settle", "test", "--as-of", FEBRUARY)
    assert "recorded already" in cli("settle", "test", "--as-of", FEBRUARY).out
    assert (
        "--amend" in cli("settle", "test", "--as-of", FEBRUARY, *sent(tmp_path, **FIRST | {"A": 10800}), expect=2).err
    )
    assert (
        "no row for servicer, B"
        in cli("settle", "test", "--as-of", FEBRUARY, "--amend", *sent(tmp_path, A=10800), expect=2).err
    )
    cli("settle", "test", "--as-of", FEBRUARY, "--amend", *sent(tmp_path, **FIRST | {"A": 10800}))
    assert ledger(cli) == [(1, "servicer", 100), (1, "A", 10820), (1, "B", 252), (2, "A", -20)]
    entry = tmp_path / "store" / "_ledger" / "deal=test" / "000001.json"
    entry.write_text(entry.read_text().replace("25200", "2520"))
    assert "000001.json: is missing or damaged" in cli("update", expect=2).err


def test_what_cannot_be_settled(cli, tmp_path):
    cli("update", ten_loans(tmp_path, {}))
    for amounts, said in (
        ({"D": 1}, "'D' is not a payee"),
        ({"A": 0.001}, "not in whole cents"),
        ({"A": ""}, "is empty"),
        (FIRST | {"A": -10820}, "is negative"),
        ({"A": 10820, "B": 252}, "has no row for servicer"),
    ):
        assert said in cli("settle", "test", "--as-of", FEBRUARY, *sent(tmp_path, **amounts), expect=2).err
    assert "has no instruction" in cli("settle", "test", "--as-of", MARCH, expect=2).err
    ten_loans(tmp_path, CORRECTED[0])
    assert "its instruction is outdated" in cli("settle", "test", "--as-of", FEBRUARY, expect=2).err
    assert not ledger(cli)


def test_settled_month_that_is_corrected_says_what_was_sent(cli, tmp_path):
    cli("update", ten_loans(tmp_path, CORRECTED[0]))
    cli("settle", "test", "--as-of", FEBRUARY)
    cli("update", ten_loans(tmp_path, {}))
    assert "10,080.00 was sent on this month already" in alerts(cli, FEBRUARY)["settled"]["detail"]
    assert cli.rows("SELECT paid, cash_in_hand FROM accounts WHERE t = 1") == [{"paid": 10080, "cash_in_hand": 1120}]
    assert "recorded already" in cli("settle", "test", "--as-of", FEBRUARY).out
    assert pay(cli, FEBRUARY) == {"servicer": 100, "A": 9980, "B": 0, "C": 0} and not cli.rows("FROM payable")


def test_ledger_is_not_left_behind_by_a_new_name_or_closing(cli, tmp_path):
    cli("update", ten_loans(tmp_path, {}))
    cli("settle", "test", "--as-of", FEBRUARY)
    for command in ("update", "run"):
        assert "was 'test', whose ledger" in cli(command, ten_loans(tmp_path, {}, name="new"), expect=2).err
    cli("update", tmp_path, "--take-over")
    file = live_deal(tmp_path, [[], [row(balance=1100, collected=100)]], closing=FEBRUARY)
    assert "has payments from before the closing" in cli("run", file, "--restate", "--as-of", MARCH, expect=2).err


@pytest.mark.slow
def test_report_inside_a_settled_quarter_is_not_paid_again(cli, tmp_path):
    def reported(*months):
        file = live_deal(tmp_path, [], ongoing={"frequency": "quarterly"})
        for last, t in zip((0, *months), months, strict=False):
            write_csv(
                tmp_path / "reports" / f"{month(t)}.csv", [row(balance=1200 - 100 * t, collected=100 * (t - last))]
            )
        return file

    cli("update", reported(3))
    cli("settle", "test", "--as-of", month(3))
    cli("update", reported(1, 3, 6))
    assert pay(cli, month(6))["A"] == 300 and "settled" in alerts(cli, month(1))


def test_saved_instruction_is_a_file_of_payments(cli, tmp_path):
    cli("update", ten_loans(tmp_path, {}))
    cli("sql", f"FROM payment_instruction WHERE as_of = '{FEBRUARY}'", "--out", "paid.csv")
    assert "is not 2026-01" in cli("settle", "test", "--as-of", month(0), "--file", "paid.csv", expect=2).err
    cli("settle", "test", "--as-of", FEBRUARY, "--file", "paid.csv")
    assert ledger(cli) == [(1, "servicer", 100), (1, "A", 10820), (1, "B", 252)]


@pytest.mark.slow
def test_live_deal_has_one_owner(cli, tmp_path):
    cli("update", live := ten_loans(tmp_path / "live", {}))
    copy = ten_loans(tmp_path / "copy", {f"L{n}": of(12000, 0, "defaulted") for n in (1, 2, 3)})
    for command in (
        ["run", copy],
        ["run", copy, "--as-of", FEBRUARY],
        ["update", copy],
        ["stress", copy],
        ["optimize", copy],
    ):
        assert "'test' is the deal of live/deal.yaml" in cli(*command, expect=2).err
    cli("settle", copy, "--as-of", FEBRUARY, expect=2)
    cli("run", copy, "--as-of", FEBRUARY, "--name", "three defaults")
    assert "is a what-if" in cli("settle", "three defaults", "--as-of", FEBRUARY, expect=2).err
    assert "three defaults" not in cli("update").out
    cli("update", live)
    assert pay(cli, FEBRUARY) == FIRST and pay(cli, FEBRUARY, "three defaults")["A"] == 7740
    assert "three defaults, scenario" in cli("explain", "three defaults").out

    moved = shutil.move(live.parent, tmp_path / "moved")
    assert "stored" not in cli("update", moved).out
    cli("update", copy, expect=2)
    cli("update", copy, "--take-over")
    assert pay(cli, FEBRUARY)["A"] == 7740 and Store.at().registered()["test"]["file"] == str(copy)


def test_corrected_layout_reruns_its_months(cli, tmp_path):
    """The layout took the column of what was due, which is 50 more than L1 paid."""
    months = [
        {
            f"L{n}": {"status": "current", "balance": 11000, "due": 1120, "got": 1120 - 50 * (n == 1)}
            for n in range(1, 11)
        }
    ]
    file = ten_loans(tmp_path, *months, ongoing={"reports": {"layout": "servicer.yaml"}})
    for header, mezzanine in (("due", 252), ("got", 230)):
        (tmp_path / "servicer.yaml").write_text(f"title: Servicer\ncolumns: {{collected: {header}}}")
        cli("update", file)
        assert pay(cli, FEBRUARY)["B"] == mezzanine


def test_report_replaced_during_the_run_is_run_again(cli, tmp_path, monkeypatch):
    run_month = updating.run_month

    def then_correct(*given):
        run_month(*given)
        ten_loans(tmp_path, {})

    monkeypatch.setattr(updating, "run_month", then_correct)
    assert "a report changed during the run" in cli("update", ten_loans(tmp_path, CORRECTED[0])).out
    assert pay(cli, FEBRUARY) == FIRST


def test_missing_folder_is_an_error_once_months_rest_on_it(cli, tmp_path):
    file = ten_loans(tmp_path, {})
    reports, away = tmp_path / "reports", (tmp_path / "reports").rename(tmp_path / "away")
    assert "this folder of reports does not exist" in cli("update", file).out
    away.rename(reports)
    cli("update", file)
    reports.rename(away)
    said = cli("update", file, expect=2)
    assert "does not exist, and 2026-02 was run from one" in said.err and "up to date" not in said.out


@pytest.mark.parametrize(
    ("name", "code", "said"),
    [
        ("2026-02_corrected.csv", 2, "has 2 reports (2026-02.csv, 2026-02_corrected.csv)"),
        ("Servicer Feb 2026 v2.xlsx", 2, "has 2 reports"),
        ("report_202603.csv", 2, "Rename it 2026-03.csv"),
        ("corrected.csv", 2, "corrected.csv: is among the reports"),
        ("2026-01.csv", 0, "reports begin in the month after closing"),
        ("2026-03.csv.part", 0, "so not read"),
        ("notes.pdf", 0, "so not read"),
    ],
)
def test_every_file_among_the_reports_is_named(cli, tmp_path, name, code, said):
    file = ten_loans(tmp_path, {})
    (tmp_path / "reports" / name).write_text("")
    for command in ("check", "update"):
        finished = cli(command, file, expect=code)
        assert said in finished.out + finished.err and name in finished.out + finished.err
    assert name not in cli("check", ten_loans(tmp_path, {}, ongoing={"unread": name})).out


@pytest.mark.slow
def test_month_after_maturity_is_stored_summarized_and_reported(cli, tmp_path):
    file = ten_loans(tmp_path, {}, {"L1": of(6000, 0, "late")}, count=5, term=2)
    assert "Its report for 2026-04 is late" in cli("update", file).out
    assert cli.rows("SELECT awaited FROM report_status") == [{"awaited": "2026-04"}]
    ten_loans(tmp_path, {}, {"L1": of(6000, 0, "late")}, {"L1": of(0, 6060, "repaid")}, count=5, term=2)
    assert "is late" not in cli("update", file).out and not cli.rows("FROM report_status")
    assert sum(pay(cli, "2026-04").values()) == pytest.approx(6060)
    assert "in run-off" in cli("run", file, "--as-of", "2026-04").out
    cli("report", "test", "--out", "page.html")
    assert "past its maturity" in cli("price", "test", "A", "--yield", "5%", expect=2).err
