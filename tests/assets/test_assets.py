import os
import shutil
import subprocess
import sys

import dagster as dg
import pytest

from peal.operations.opening import open_deal
from peal.operations.options import Options
from peal.operations.stored_deal import StoredDeal
from peal.pipelines.definitions import defs
from peal.pipelines.execution import open_instance
from peal.pipelines.jobs import JOB
from peal.pipelines.launch import run_closing
from peal.steps.chain import fingerprints
from peal.steps.inputs import Inputs
from peal.store.layout import Store
from peal.structure.waterfall import Waterfall
from peal.tables import EVERY_TABLE, TABLES
from tests.deals import ROOT, design, loan, write_deal
from tests.operations.test_months import ON_TIME
from tests.support.daemon import server, wait_for
from tests.support.servicer import live_deal

RISKY = {"pool": {"events": {"de": {"rate": "20%"}}}, "count": 20}
PERFORMANCE = {"performance", "exposure_performance", "performance_by_event"}
RISK = {"exposure_risk", "risk_sources"}
BEFORE_THE_DESIGN = (
    {"exposures", "base", "base_flows", "bib", "pool_flows", "left_out", "cib", "tranches", "margin"}
    | PERFORMANCE
    | RISK
)


def stored_run(folder, **keys):
    file = write_deal(folder, **RISKY | keys)
    return run_closing(StoredDeal.open(Store(folder / "store"), file), Options())


def test_code_location_has_an_asset_and_checks_for_each_table():
    dg.Definitions.validate_loadable(defs)
    assert {spec.key.to_user_string() for spec in defs.resolve_all_asset_specs()} == {*EVERY_TABLE, "report"}
    assert {tuple(spec.partitions_def.partition_dimension_names) for spec in defs.resolve_all_asset_specs()} == {
        ("as_of", "deal")
    }
    checks = [spec for asset in defs.assets for spec in asset.check_specs]
    assert {spec.name for spec in checks if spec.blocking} == {"schema", "conservation_of_cash"}
    assert {"g_check", "subordination"} <= {spec.name for spec in checks if not spec.blocking}


def test_changed_design_reuses_the_scenarios(cli, tmp_path):
    assert stored_run(tmp_path) == set()
    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "store" / "bib").rglob("*.parquet")}
    assert stored_run(tmp_path, design=design(fees={"amount": 1})) == BEFORE_THE_DESIGN
    assert written == {path: path.stat().st_mtime_ns for path in (tmp_path / "store" / "bib").rglob("*.parquet")}
    assert cli.rows("SELECT sum(asked) AS fees FROM gdm WHERE component = 'fees'") == [{"fees": 12}]


@pytest.mark.parametrize(
    ("change", "first_stale"),
    [
        ({"tape": [loan(balance=1201)]}, "exposures"),
        ({"pool": {"events": {"de": {"rate": "21%"}}}}, "exposures"),
        ({"endowment": 5}, "exposures"),
        ({"log": ["1,a,de,2"]}, "exposures"),
        ({"count": 21}, "bib"),
        ({"inflation": "1%"}, "bib"),
        ({"tranching": {"alpha": 0.5}}, "tranches"),
        ({"reserve": 1}, "ndm"),
        ({"prices": {"A": 1, "B": 0, "C": 0}}, "outcomes"),
        ({"nominal": {"senior": 1, "mezzanine": 1, "junior": 1}}, "features"),
        ({"rating_scale": {"good": "1%"}}, "outcomes"),
        ({"stress": {"cases": {"bad": {"de": "x2"}}}}, None),
        ({"tape": [loan(balance="1200.00", unused="x")]}, None),
    ],
)
def test_what_each_change_makes_stale(tmp_path, change, first_stale):
    old, new = (
        fingerprints(Inputs(open_deal(write_deal(tmp_path / name, **RISKY | keys))))
        for name, keys in (("a", {}), ("b", change))
    )
    tables = list(old)
    assert [table for table in tables if old[table] != new[table]] == (
        tables[tables.index(first_stale) :] if first_stale else []
    )


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (lambda paid: paid._replace(net=paid.net * 0.999), "conservation_of_cash"),
        (lambda paid: paid._replace(arrears=paid.arrears - 1), "schema"),
    ],
)
def test_blocking_check_keeps_a_wrong_table_out_of_sql(cli, tmp_path, monkeypatch, fault, check):
    stored_run(tmp_path)
    pay = Waterfall.pay
    with monkeypatch.context() as patch:
        patch.setattr(Waterfall, "pay", lambda *given: fault(pay(*given)))
        with pytest.raises(dg.Failure, match=rf"{check} \(ndm: "):
            stored_run(tmp_path, count=30)
    last = cli("sql", "SELECT max(scenario) AS last FROM bib", "--format", "csv")
    assert last.out == "last\n20\n" and "A later run of test as of 2026-01 has not finished" in last.err
    assert "ndm" not in stored_run(tmp_path, count=30)
    assert cli.rows("SELECT max(scenario) AS last FROM ndm") == [{"last": 30}]


def test_an_unchanged_rerun_does_not_import_dagster(tmp_path):
    stored_run(tmp_path)
    code = "import sys, atexit; atexit.register(lambda: print('dagster' in sys.modules)); import peal.__main__"
    out = subprocess.check_output(
        [sys.executable, "-c", code, "run", "deal.yaml", "--store", "store"], cwd=tmp_path, text=True
    )
    assert "reusing its scenarios" in out and out.endswith("False\n")


def test_months_share_one_start_of_dagster_which_may_be_laid_out_otherwise(cli, tmp_path, monkeypatch):
    started, start = [], dg.DagsterInstance.from_config
    monkeypatch.setattr(dg.DagsterInstance, "from_config", lambda home: started.append(home) or start(home))
    monkeypatch.setattr("peal.pipelines.history.LOADS_THEM", "dagster.moved")
    monkeypatch.setattr("peal.pipelines.history.STORAGES", ("dagster.moved.too", "dagster.version"))
    monkeypatch.setattr("peal.cli.updating.publish", lambda store, partition: [store.root])
    cli("update", live_deal(tmp_path, ON_TIME[:1]))
    assert len(started) == 1
    with open_instance(Store.at()) as instance:
        assert [each.status for each in instance.get_runs()] == [dg.DagsterRunStatus.SUCCESS] * 2


def test_damaged_table_is_made_again_in_a_moved_store(cli, tmp_path):
    stored_run(tmp_path / "first")
    shutil.move(tmp_path / "first" / "store", tmp_path / "store")
    before = cli.rows("FROM cib")
    next((tmp_path / "store" / "cib").rglob("*.parquet")).write_bytes(b"PAR1")
    assert stored_run(tmp_path) == set(TABLES) - {"cib"}
    assert cli.rows("FROM cib") == before


def test_asset_refuses_a_stale_upstream(tmp_path, monkeypatch):
    stored_run(tmp_path)
    write_deal(tmp_path, **RISKY | {"count": 5})
    monkeypatch.setenv("PEAL_STORE", str(tmp_path / "store"))
    key = dg.MultiPartitionKey({"deal": "test", "as_of": "2026-01"})
    with (
        open_instance(Store.at()) as instance,
        pytest.raises(dg.Failure, match="bib is missing, or the deal has changed"),
    ):
        defs.resolve_job_def(JOB).execute_in_process(
            instance=instance, partition_key=key, asset_selection=[dg.AssetKey("cib")]
        )


@pytest.mark.parametrize("command", [["peal", "ui"], ["dagster", "dev", "-w", "workspace.yaml"]], ids=" ".join)
@pytest.mark.all_cores
@pytest.mark.slow
def test_ui_materializes_a_partition(cli, tmp_path, command):
    store = Store(tmp_path / "store")
    store.register("test", "2026-01", write_deal(tmp_path, **RISKY))
    for name in ("workspace.yaml", "dagster.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    partition = {"": "2026-01|test", "/deal": "test", "/as_of": "2026-01"}
    tags = ", ".join(f'{{key: "dagster/partition{part}", value: "{value}"}}' for part, value in partition.items())
    selector = (
        f'repositoryLocationName: "peal.pipelines.definitions", repositoryName: "__repository__", jobName: "{JOB}"'
    )
    with server(command, env={name: value for name, value in os.environ.items() if name != "DAGSTER_HOME"}) as ask:
        wait_for(lambda: "2026-01|test" in ask("{ assetNodes { partitionKeys } }"))
        parameters = f"{{selector: {{{selector}}}, executionMetadata: {{tags: [{tags}]}}}}"
        assert "LaunchRunSuccess" in ask(f"mutation {{ launchRun(executionParams: {parameters}) {{ __typename }} }}")
        wait_for(lambda: "SUCCESS" in ask("{ runsOrError { ... on Runs { results { status } } } }"))
    assert cli.rows("SELECT scenarios FROM deals") == [{"scenarios": 20}]
