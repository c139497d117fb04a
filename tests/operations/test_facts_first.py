"""A month's payments do not wait for its forecast."""

import pytest

import peal
from tests.support.agent import prepaid, split, three_loans, to_pay
from tests.support.servicer import month


@pytest.fixture
def no_scenarios(monkeypatch):
    """From when it is called, drawing a scenario fails."""

    def fail(*_, **__):
        raise peal.RunError("the cluster is lost")

    return lambda: monkeypatch.setattr("peal.servicing.future.waves_of", fail)


def test_a_month_is_paid_and_settled_with_no_scenario(cli, tmp_path, no_scenarios, monkeypatch):
    cli("run", file := three_loans(tmp_path, {}, {}))
    no_scenarios()
    assert "with no forecast" in cli("run", file, "--as-of", month(1), "--no-forecast").out
    assert peal.update(file, forecast=False)["months_run"].to_list() == [[month(2)]]
    cli("settle", "test", "--as-of", month(2))
    assert to_pay(cli, 2) == split(200, 4500, 5300)
    assert "no forecast yet" in cli("report", "test", "--out", "page.html", expect=2).err
    assert "Left out the forecast" in cli("sql", "FROM notes").err and not cli("sql", "FROM payable").err
    monkeypatch.setattr("peal.servicing.future.waves_of", peal.pool.cluster.waves_of)
    cli("update")
    assert len(cli.rows("SELECT DISTINCT as_of FROM notes")) == 3
    cli("report", "test", "--out", "page.html")


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [["update"], ["run", "--as-of", month(2)], ["run", "--as-of", month(2), "--dagster"]]
)
def test_a_forecast_that_fails_holds_up_no_payment(cli, tmp_path, no_scenarios, command):
    cli("run", file := three_loans(tmp_path, {}, prepaid("L3")))
    no_scenarios()
    said = cli(command[0], file, *command[1:], expect=1)
    assert f"{month(2)}: stored, with no forecast" in said.out and "the cluster is lost" in said.err
    assert to_pay(cli, 2) == split(200, 104_500, 5300)
    cli("settle", "test", "--as-of", month(2))


def test_a_threshold_draws_no_scenario_again(cli, tmp_path, no_scenarios, unpublished):
    cli("update", three_loans(tmp_path, prepaid("L3"), told=[]))
    stored = {file: file.stat().st_mtime_ns for file in (tmp_path / "store").glob("n*/*/*/*.parquet")}
    no_scenarios()
    limit = {"alerts": {"cpr": "1%"}}
    assert "fail  cpr" in cli("update", three_loans(tmp_path, prepaid("L3"), told=[], ongoing=limit)).out
    assert stored and stored == {file: file.stat().st_mtime_ns for file in stored}


def test_a_forecast_that_a_correction_outdates_is_not_left_behind(cli, tmp_path, unpublished):
    cli("update", three_loans(tmp_path, {}))
    cli("update", three_loans(tmp_path, prepaid("L3")), "--no-forecast")
    assert not list((tmp_path / "store" / "ndm").glob(f"*/as_of={month(1)}/*"))


@pytest.mark.slow
def test_the_page_shows_the_structure_as_it_stands(cli, tmp_path):
    """A is 800,000 on a pool of 900,000."""
    cli("update", three_loans(tmp_path, prepaid("L3")))
    assert cli.rows("SELECT position, face, round(credit_enhancement, 4) AS below FROM standing") == [
        {"position": "A", "face": 800_000, "below": 0.1111},
        {"position": "certificate", "face": 100_000, "below": None},
    ]
    page = next((tmp_path / "store" / "report").glob(f"*/as_of={month(1)}/report.html")).read_text()
    assert page.index("Capital structure today") < page.index("Capital structure as it was at closing")
