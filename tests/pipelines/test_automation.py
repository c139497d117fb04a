"""The schedule and the daemon."""

import os

import dagster as dg
import pytest
from pytest import approx

from peal.operations.stored_deal import StoredDeal
from peal.pipelines.definitions import defs
from peal.pipelines.execution import open_instance
from peal.store.layout import Store
from tests.deals import loan, write_deal
from tests.operations.test_months import CORRECTED, ON_TIME, paid
from tests.support.daemon import server, wait_for
from tests.support.servicer import live_deal, write_reports


def test_schedule_asks_for_the_months_that_wait(tmp_path, monkeypatch):
    monkeypatch.setenv("PEAL_STORE", str(tmp_path / "store"))
    files = [live_deal(tmp_path / name, ON_TIME, name=name) for name in ("broken", "sound")]
    for file in files:
        StoredDeal.open(Store.at(), file).claim()
    (tmp_path / "broken" / "tape.csv").unlink()
    with open_instance(Store.at()) as instance:
        context = dg.build_schedule_context(instance, repository_def=defs.get_repository_def())
        requests = defs.resolve_schedule_def("every_month").evaluate_tick(context).run_requests
    assert [each.partition_key for each in requests] == ["2026-02|sound", "2026-03|sound"]


@pytest.mark.all_cores
def test_sensor_asks_again_for_a_report_that_is_put_back(cli, tmp_path, monkeypatch, unpublished):
    monkeypatch.setattr("peal.pipelines.automation.SETTLE_SECONDS", 0)
    cli("run", live_deal(tmp_path / "live", ON_TIME[:1]))
    report, cursor, keys = tmp_path / "live" / "reports" / "2026-02.csv", None, []
    first, times = report.read_bytes(), (report.stat().st_atime_ns, report.stat().st_mtime_ns)
    with open_instance(Store.at()) as instance:
        for content in (first, first.replace(b"1100,100", b"1160,040"), first):
            report.write_bytes(content)
            os.utime(report, ns=times)
            context = dg.build_sensor_context(instance, cursor, repository_def=defs.get_repository_def())
            [request], cursor = defs.resolve_sensor_def("watch_deals")(context), context.cursor
            keys.append(request.run_key)
            cli("update")
    assert len(set(keys)) == 3 and paid(cli) == [("2026-02", 100)]


@pytest.mark.slow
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
