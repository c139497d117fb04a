"""Months in the store: the frozen contract, corrections and cron."""

import hashlib

import pytest

from tests.deals import design, loan, write_deal
from tests.support.servicer import live_deal, row, write_reports

ON_TIME = [[row(balance=1200 - 100 * t, collected=100)] for t in (1, 2)]
CORRECTED = [[row(balance=1160, collected=40, status="late")], [row(balance=1000, collected=160)]]
PAID = "SELECT as_of, amount FROM payment_instruction WHERE position = 'A' AND as_of > '2026-01' ORDER BY as_of"


def paid(cli):
    return [tuple(each.values()) for each in cli.rows(PAID)]


def test_contract_is_frozen_until_it_is_restated(cli, tmp_path):
    file = live_deal(tmp_path, ON_TIME, ongoing={"alerts": {"arrears": 0}})
    summary = " ".join(cli("run", file, "--as-of", "2026-02", "--strict").out.split())
    assert "Balance 1,100.00, a pool factor of 91.7%" in summary and "A 100.00 0.00 1,200.00" in summary
    assert cli.rows("SELECT awaited, due::VARCHAR AS due FROM report_status") == [
        {"awaited": "2026-03", "due": "2026-04-20"}
    ]
    digest = hashlib.sha256((tmp_path / "reports" / "2026-02.csv").read_bytes()).hexdigest()
    assert cli.rows("SELECT fingerprint FROM provenance WHERE input = '2026-02.csv'") == [{"fingerprint": digest}]

    live_deal(tmp_path, ON_TIME, design=design(fees={"amount": 10}))
    for flags in ([], ["--as-of", "2026-03"]):
        refusal = " ".join(cli("run", file, *flags, expect=2).err.split())
        assert "senior goes from 1,200.00 to 1,080.00" in refusal and "design.fees.amount (0.0 to 10.0)" in refusal
    assert paid(cli) == [("2026-02", 100)]
    cli("run", file, "--restate")
    assert paid(cli) == [("2026-02", 90)]


@pytest.mark.slow
def test_update_catches_up_and_reruns_corrections_past_a_broken_deal(cli, tmp_path):
    write_deal(tmp_path / "a", [loan(term="soon")], name="broken")
    live_deal(tmp_path / "b", ON_TIME)
    first = cli("update", tmp_path, expect=2)
    assert "'soon'" in first.err and "Its report for 2026-04 is late" in first.out
    assert paid(cli) == [("2026-02", 100), ("2026-03", 100)]
    assert "stored" not in cli("update").out

    write_reports(tmp_path / "b", CORRECTED)
    cli("update", "--through", "2026-02")
    assert paid(cli) == [("2026-02", 40)]
    assert "2026-03" in cli("sql", PAID).err
    cli("update")
    assert paid(cli) == [("2026-02", 40), ("2026-03", 160)]
