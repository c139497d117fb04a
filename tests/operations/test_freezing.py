"""What was sent is final."""

import shutil

import pytest

from peal.store.layout import Store
from peal.store.ledger import Ledger
from tests.deals import write_csv
from tests.support.agent import EXCESS, FINAL, INTEREST, prepaid, split, three_loans, to_pay
from tests.support.servicer import month, row

pytestmark = pytest.mark.usefixtures("unpublished")
USUAL = split(200, 4500, 5300)


def update(cli, *args, expect=0, **keys):
    return cli("update", three_loans(*args, **keys), "--no-forecast", expect=expect)


def settle(cli, t, folder=None, **amounts):
    if amounts:
        write_csv(folder / "sent.csv", [{"position": name, "amount": amount} for name, amount in amounts.items()])
    return cli("settle", "test", "--as-of", month(t), *(["--file", folder / "sent.csv"] if amounts else []))


def test_a_correction_goes_into_the_next_open_date(cli, tmp_path):
    update(cli, tmp_path, {})
    assert len(cli.rows("FROM payable")) == 3
    settle(cli, 1)
    cli("update", three_loans(tmp_path, prepaid("L3")))
    assert to_pay(cli, 1) == USUAL and not cli.rows("FROM payable")
    assert cli.rows(f"SELECT factor FROM note_flows WHERE as_of = '{month(1)}' AND t = 1 AND position = 'A'") == [
        {"factor": 1}
    ]
    update(cli, tmp_path, prepaid("L3"), {})
    assert to_pay(cli, 2) == split(200, 104_500, 4300)
    assert {line["as_of"] for line in cli.rows("FROM payable")} == {month(2)}


def test_settling_freezes_the_earlier_dates_too(cli, tmp_path):
    update(cli, tmp_path, {}, {})
    settle(cli, 2)
    update(cli, tmp_path, prepaid("L3"), {}, {})
    assert [to_pay(cli, t) for t in (1, 2, 3)] == [USUAL, USUAL, split(200, 104_500, 3300)]


def test_an_instruction_exists_only_on_a_payment_date(cli, tmp_path):
    quarterly = {"pays": "quarterly", "first_payment": "2026-05-20"}
    update(cli, tmp_path, {}, {}, {}, **quarterly)
    update(cli, tmp_path, {}, {}, {}, {}, **quarterly)
    assert {line["as_of"] for line in cli.rows("FROM payable")} == {month(3)}
    settle(cli, 3, tmp_path, **split(200, 13_000, 16_300))
    update(cli, tmp_path, {}, {}, prepaid("L3"), {}, {}, {}, **quarterly)
    assert not any(to_pay(cli, 4).values()) and not any(to_pay(cli, 5).values())
    assert to_pay(cli, 6) == split(200, 113_500 + 500, 13_300)


def test_another_amount_is_a_true_up_that_moves_no_balance(cli, tmp_path):
    update(cli, tmp_path, {}, {})
    settle(cli, 1, tmp_path, **split(200, 5575, 4225))
    assert to_pay(cli, 2) == split(200, 3425, 6375)
    assert cli.rows(f"SELECT balance, interest FROM note_accruals WHERE as_of = '{month(2)}' AND t = 2") == [
        {"balance": 900_000, "interest": 4500}
    ]


def test_the_instruction_that_was_paid_is_frozen_though_another_has_replaced_it(cli, tmp_path):
    update(cli, tmp_path, {})
    update(cli, tmp_path, prepaid("L3"), {})
    settle(cli, 1, tmp_path, **USUAL)
    assert to_pay(cli, 1) == USUAL and to_pay(cli, 2) == split(200, 104_500, 4300)


def test_a_restatement_reprices_no_settled_date(cli, tmp_path):
    update(cli, tmp_path, {})
    settle(cli, 1)
    file = three_loans(tmp_path, {}, {}, notes={"A": {"balance": 900_000, "coupon": "7%"}})
    cli("run", file, "--restate", "--as-of", month(2), "--no-forecast")
    assert [to_pay(cli, t) for t in (1, 2)] == [USUAL, split(200, 5250, 4550)]
    file = three_loans(tmp_path, {}, {}, notes={"A": {"balance": 800_000, "coupon": "7%"}})
    assert "changed the balance of A" in cli("run", file, "--restate", expect=2).err


def test_a_frozen_date_keeps_its_inputs_and_its_terms(cli, tmp_path):
    told = [(1, "servicing", 250)]
    update(cli, tmp_path, {}, told=told)
    settle(cli, 1)
    backdated = {"amendments": {month(1): {"notes": {"A": {"coupon": "7%"}}}}}
    for keys, said in (
        ({"told": [(1, "servicing", 300)]}, "was settled with step(servicing) at 250"),
        ({"told": []}, "now has no step(servicing)"),
        ({"told": [*told, (1, "call", 1)]}, "was settled with no call"),
        ({"told": told, "ongoing": backdated}, "was settled with no amendment"),
    ):
        assert said in update(cli, tmp_path, {}, {}, expect=2, **keys).err
        assert to_pay(cli, 1) == split(250, 4500, 5250)
    assert "stale" not in update(cli, tmp_path, {}, {}, told=[*told, (2, "servicing", 300)]).out
    assert "stale" in update(cli, tmp_path, {}, {}, told=[*told, (2, "servicing", 310)]).out


def test_a_corrected_fee_goes_into_the_next_date(cli, tmp_path):
    update(cli, tmp_path, {"fee": {"event": "fee", "amount": 250}})
    settle(cli, 1)
    update(cli, tmp_path, {"fee": {"event": "fee", "amount": 150}}, {})
    assert to_pay(cli, 2) == split(100, 4500, 5400)


def test_a_damaged_month_leaves_no_settled_one_payable(cli, tmp_path):
    update(cli, tmp_path, {}, {})
    settle(cli, 1)
    next((tmp_path / "store" / "instructions").glob(f"*/as_of={month(2)}/*")).write_bytes(b"")
    assert not cli.rows("FROM payable")


@pytest.mark.parametrize("saved", ["Feb-26", "2026-02-01", "02/2026"])
def test_a_spreadsheet_may_have_saved_the_month_as_a_date(cli, tmp_path, saved):
    update(cli, tmp_path, {})
    write_csv(tmp_path / "sent.csv", [{"as_of": saved, "position": name, "amount": USUAL[name]} for name in USUAL])
    assert "is recorded" in cli("settle", "test", "--as-of", month(1), "--file", "sent.csv").out


def test_a_stopped_settlement_says_whether_it_recorded(cli, tmp_path, monkeypatch):
    def disk_is_full(*_):
        raise OSError("No space left on device")

    update(cli, tmp_path, {}, {})
    write_csv(tmp_path / "sent.csv", [{"position": name, "amount": 100} for name in USUAL])
    for failing, said in (("ledger.write_record", "Nothing new"), ("writer.write_record", "The entry stands")):
        with monkeypatch.context() as patch:
            patch.setattr(f"peal.store.{failing}", lambda *_, **__: disk_is_full())
            assert said in cli("settle", "test", "--as-of", month(1), "--file", "sent.csv", expect=1).err
    assert not to_pay(cli, 2)


@pytest.mark.slow
def test_no_kill_leaves_an_outdated_instruction(cli, killer, tmp_path):
    update(cli, tmp_path, {}, {})
    write_csv(tmp_path / "sent.csv", [{"position": k, "amount": v} for k, v in split(200, 5575, 4225).items()])
    job, store = ["settle", "test", "--as-of", month(1), "--file", str(tmp_path / "sent.csv")], tmp_path / "killed"
    outcomes, n, code = set(), 0, -1
    while code:
        n += 1 if n < 30 else 17  # every change up to the entry and beyond, and then some of the rerun's
        shutil.rmtree(store, ignore_errors=True)
        shutil.copytree(tmp_path / "store", store)
        code, _ = killer(store, job, n)
        is_recorded, served = bool(Ledger(Store(store), "test").sent()), to_pay(cli, 2, "--store", store)
        assert served in ({}, split(200, 3425, 6375) if is_recorded else USUAL)
        outcomes.add((is_recorded, bool(served)))
    assert outcomes == {(False, True), (False, False), (True, False), (True, True)}


def test_a_prepayment_that_is_taken_back_overdraws_its_own_account(cli, tmp_path):
    steps = [INTEREST | {"from": ["revenue"]}, {"name": "repay", "principal": ["A"], "from": ["principal"]}]
    terms = {"collect": {"interest": "revenue", "recoveries": "revenue", "capital": "principal"}}
    terms["pay"] = [*steps, EXCESS | {"from": ["revenue"]}]
    part = {"L3": row("L3", 95_000, 1000, prepaid=5000)}
    update(cli, tmp_path, part, **terms)
    settle(cli, 1)
    update(cli, tmp_path, {}, {}, part, **terms)
    repaid = cli.rows(f"SELECT principal FROM note_accruals WHERE as_of = '{month(3)}' ORDER BY t")
    assert [line["principal"] for line in repaid] == [5000, 0, 0]


def test_a_settled_call_counts_once_when_its_report_is_corrected_to_show_it(cli, tmp_path):
    terms = {"told": [(1, "call", 100_000)], "call": {"when": "pool <= 10% * opening(pool)"}}
    gone = prepaid("L1") | prepaid("L2")
    update(cli, tmp_path, gone, **terms)
    settle(cli, 1)
    update(cli, tmp_path, gone | {"L3": row("L3", 0, 1000, "repurchased", repurchased=100_000)}, **terms)
    assert cli.rows("SELECT max(cash_in_hand) AS cash FROM accounts") == [{"cash": 0}]
    assert not cli.rows("FROM alerts WHERE severity = 'fail'")


def test_nothing_is_payable_while_the_agent_s_inputs_cannot_be_read(cli, tmp_path):
    update(cli, tmp_path, prepaid("L3"), told=[])
    update(cli, tmp_path, {}, told=[(1, "servcing", 300)], expect=2)
    assert not cli.rows("FROM payable")


@pytest.mark.parametrize(
    "change", [{"first_payment": "2026-03-25"}, {"issued": "2026-02-10"}, {"keys": {"maturity": 1}}]
)
def test_a_restatement_moves_no_settled_date(cli, tmp_path, change):
    update(cli, tmp_path, {})
    settle(cli, 1)
    assert "is settled" in cli("run", three_loans(tmp_path, {}, **change), "--restate", expect=2).err


def test_purchases_keep_their_rank_when_a_true_up_leaves_too_little(cli, tmp_path):
    terms = {"pay": [INTEREST, {"name": "buy", "buy": "collections"}, FINAL, EXCESS], "ongoing": {"additions": "new"}}
    (tmp_path / "new").mkdir()
    update(cli, tmp_path, {}, **terms)
    settle(cli, 1, tmp_path, A=10_000, certificate=0)
    write_csv(tmp_path / "new" / f"{month(2)}.csv", [{"exposure_id": "M", "balance": 3000, "rate": "9%", "term": 12}])
    update(cli, tmp_path, {}, {}, **terms)
    assert to_pay(cli, 2) == {"costs": 0, "A": 0, "(purchases of loans)": 3000, "certificate": 7000}
