"""Months in the store: the frozen contract, corrections, cron and the daemon."""

import hashlib
import os

import dagster as dg
import pytest
from pytest import approx

from peal.pipelines.automation import every_month
from peal.pipelines.definitions import defs
from peal.pipelines.launch import open_instance
from peal.pipelines.registry import register_files
from peal.store.layout import Store
from tests.daemon import server, wait_for
from tests.deals import design, loan, write_deal
from tests.servicer import live_deal, row, write_reports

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


def test_schedule_asks_for_the_months_that_wait(tmp_path, monkeypatch):
    monkeypatch.setenv("PEAL_STORE", str(tmp_path / "store"))
    files = [live_deal(tmp_path / name, ON_TIME, name=name) for name in ("broken", "sound")]
    assert not list(register_files(Store.at(), files))
    (tmp_path / "broken" / "tape.csv").unlink()
    with open_instance(Store.at()) as instance:
        context = dg.build_schedule_context(instance, repository_def=defs.get_repository_def())
        requests = every_month.evaluate_tick(context).run_requests
    assert [each.partition_key for each in requests] == ["2026-02|sound", "2026-03|sound"]


@pytest.mark.all_cores
def test_daemon_runs_a_dropped_report_and_reruns_a_corrected_one(cli, tmp_path):
    deals = tmp_path / "deals"
    deals.mkdir()
    write_deal(deals / "broken", [loan(term="soon")], name="broken")
    live_deal(deals / "live", [])
    environment = {name: value for name, value in os.environ.items() if name != "DAGSTER_HOME"}
    with server(["peal", "ui", "--watch", str(deals)], env=environment) as ask:

        def finished():
            return ask("{ runsOrError { ... on Runs { results { status } } } }").count("SUCCESS")

        wait_for(lambda: finished() == 1)  # the closing, of a deal file that it had not seen
        for runs, (reports, amount) in enumerate([(ON_TIME, 100), (CORRECTED, 40)], start=2):
            write_reports(deals / "live", reports[:1])
            wait_for(lambda runs=runs: finished() == runs)
            assert paid(cli) == [("2026-02", approx(amount))]
        assert "40.00" in (tmp_path / "store/report/deal=test/as_of=2026-02/report.html").read_text()
        assert "2026-02|test" in ask("{ assetNodes { assetMaterializations { partition } } }")
