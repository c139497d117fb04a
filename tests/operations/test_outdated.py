"""Results that a later change has outdated must not pass for current, nor current ones be hidden."""

import dagster as dg
import pytest

from peal.operations.opening import open_deal
from peal.pipelines.definitions import defs
from peal.pipelines.execution import open_instance
from peal.pipelines.location import JOB
from peal.store.layout import Store
from tests.deals import flip_a_bit, loans, stored, write_deal
from tests.support.servicer import live_deal, row, write_reports

REPORTS = [[row(balance=1200 - 100 * t, collected=100)] for t in (1, 2)]


def months(cli):
    return [each["as_of"] for each in cli.rows("SELECT as_of FROM deals ORDER BY ALL")]


def variant(file, name, **keys):
    """The same deal with no `actuals`, in a file beside it."""
    text = file.read_text()
    other = write_deal(file.parent, **keys).rename(file.with_name(name))
    file.write_text(text)
    return other


@pytest.mark.slow
def test_dagster_run_of_a_corrected_month_outdates_the_next(cli, tmp_path):
    cli("run", live_deal(tmp_path, REPORTS), "--as-of", "2026-03")
    write_reports(tmp_path, [[row(balance=1100, collected=105)]])
    key = dg.MultiPartitionKey({"deal": "test", "as_of": "2026-02"})
    with open_instance(Store.at()) as instance:
        defs.resolve_job_def(JOB).execute_in_process(instance=instance, partition_key=key)
    assert months(cli) == ["2026-01", "2026-02"]


@pytest.mark.slow
def test_other_files_of_its_name_leave_a_live_deal_standing(cli, tmp_path):
    file = live_deal(tmp_path, REPORTS)
    draft = variant(file, "draft.yaml", closing="2025-12")
    cli("run", draft)
    cli("run", file, "--as-of", "2026-03")
    assert "--take-over" in cli("run", variant(file, "signed.yaml"), expect=2).err
    assert "--restate" in cli("run", draft, "--take-over", expect=2).err
    assert Store.at().registered()["test"]["file"] == str(file)
    assert months(cli) == ["2025-12", "2026-01", "2026-03"]
    changes = cli.rows("SELECT previous FROM note_changes WHERE position = 'A' ORDER BY as_of")
    assert [each["previous"] for each in changes] == [None, None, "2026-01"]

    assert "2026-03 is withdrawn" in cli("run", draft, "--restate", "--take-over").err
    assert cli.rows("SELECT as_of FROM latest") == [{"as_of": "2025-12"}]


@pytest.mark.slow
def test_withdrawn_month_is_named_and_every_published_report_kept(cli, tmp_path):
    file = live_deal(tmp_path, REPORTS[:1])
    cli("update", file)
    month = Store.at().partition("test", "2026-02")
    page = month.folder("report") / "report.html"
    first = page.read_bytes()
    (tmp_path / "reports" / "2026-02.new.csv").write_text("")
    assert "2026-02 has 2 reports" in cli("run", file).err
    assert "later months are withdrawn: 2026-02" in cli("price", "test", "A", "--yield", "1%").err
    page.write_bytes(b"second")
    month.supersede_report()
    assert [page.with_stem(each).read_bytes() for each in ("superseded", "superseded-2")] == [first, b"second"]


@pytest.mark.slow
def test_studies_follow_the_terms_of_the_run(cli, tmp_path):
    file = write_deal(tmp_path, count=3, stress={"cases": {"all": {"de.rate": 1}}})
    cli("stress", file)
    cli("optimize", file, "--trials", 1, "--scenarios", 2)
    counts = "SELECT (FROM trials SELECT count(*) > 0) AS trials, (FROM stresses SELECT count(*) > 0) AS stresses"
    assert cli.rows(counts) == [{"trials": True, "stresses": True}]
    cli("optimize", variant(file, "whatif.yaml", reserve=5), "--trials", 1)
    assert "`peal optimize` of test as of 2026-01: it is of other terms" in cli("sql", "FROM trials").err
    cli("optimize", file, "--trials", 1)
    cli("run", write_deal(tmp_path, name="other"))
    Store.at().partition("test", "2026-01").manifest.write_text("{")
    assert cli.rows(counts) == [{"trials": False, "stresses": False}]


@pytest.mark.slow
def test_nothing_outdated_passes_for_current(cli, tmp_path):
    reports = [[row(balance=1200 - 100 * t, collected=100)] for t in (1, 2, 3)]
    file = live_deal(tmp_path, reports, stress={"cases": {"all": {"de.rate": 1}}})
    cli("update", file)
    published = Store(tmp_path / "store").partition("test", "2026-04").folder("report")
    first = (published / "report.html").read_bytes()

    write_reports(tmp_path, [[row(balance=1100, collected=105)]])  # a correction of the first month
    cli("stress", "test")
    assert cli.rows("SELECT as_of FROM deals ORDER BY ALL") == [{"as_of": "2026-01"}, {"as_of": "2026-04"}]
    assert (published / "superseded.html").read_bytes() == first and not (published / "report.html").exists()
    flip_a_bit(next(tmp_path.glob("store/stresses/*/*/*")))
    assert "`peal stress` of test as of 2026-04: store/stresses" in cli("sql", "FROM stresses").err

    (tmp_path / "reports" / "2026-04.csv").unlink()
    cli("update", file)
    assert "as of 2026-03" in cli("price", "test", "A", "--yield", "1%").out


@pytest.mark.slow
def test_closing_that_is_moved_earlier_is_the_latest(cli, tmp_path):
    stored(tmp_path, open_deal(write_deal(tmp_path, loans(2), closing="2026-03")))
    assert "also has a closing of test as of 2026-03" in cli("run", write_deal(tmp_path)).out
    assert "as of 2026-01" in cli("price", "test", "A", "--yield", "1%").out
    assert cli.rows("FROM latest") == [{"deal": "test", "as_of": "2026-01"}]
    # A is worth the one loan of 1,200 now, and was worth two.
    assert cli.rows("SELECT price_quantile('test', 'A', 1500) AS share") == [{"share": 1}]
    assert cli.rows("SELECT fair_value FROM outcome_quantiles('test', 0.5) WHERE position = 'A'") == [
        {"fair_value": 1200}
    ]
