import json
import os
import re
import shutil

import dagster as dg
import polars as pl
import pytest

import peal
from peal.assets.location import partition_key
from peal.pipelines.definitions import defs
from peal.pipelines.execution import QUIET, open_instance
from peal.pipelines.location import JOB
from peal.store.layout import Store
from peal.tables import EVERY_TABLE, TABLES
from tests.deals import ROOT, design, write_deal
from tests.operations.test_months import ON_TIME
from tests.runner.test_checks import ONE_NOTE, break_payments, doubled
from tests.runner.test_reuse import BEFORE_THE_DESIGN
from tests.support.daemon import server, wait_for
from tests.support.servicer import live_deal

RISKY = {"pool": {"events": {"de": {"rate": "20%"}}}, "count": 20}


def test_code_location_has_an_asset_and_checks_for_each_table():
    dg.Definitions.validate_loadable(defs)
    assert {spec.key.to_user_string() for spec in defs.resolve_all_asset_specs()} == {
        *EVERY_TABLE,
        "report",
        "esma_filing",
        "paying_agent_sheet",
    }
    assert {tuple(spec.partitions_def.partition_dimension_names) for spec in defs.resolve_all_asset_specs()} == {
        ("as_of", "deal")
    }
    checks = [spec for asset in defs.assets for spec in asset.check_specs]
    assert {spec.name for spec in checks if spec.blocking} == {"schema", "conservation_of_cash"}
    assert {"g_check", "subordination"} <= {spec.name for spec in checks if not spec.blocking}


def test_no_private_name_of_dagster_is_used():
    files = [file for folder in ("assets", "pipelines", "peal") for file in (ROOT / folder).rglob("*.*")]
    texts = {file: file.read_text() for file in files if file.suffix in (".py", ".yaml")}
    assert len(texts) > 300
    assert [file for file, text in texts.items() if re.search(r"\b(dagster|dg)\._", text)] == []


def parquet_files(store):
    return {path.relative_to(store): path.read_bytes() for path in store.rglob("*.parquet")}


@pytest.mark.parametrize(
    ("structure", "month"),
    [({}, "2026-01"), pytest.param({"waterfall": ONE_NOTE}, "2026-02", marks=pytest.mark.slow)],
    ids=["a design at closing", "a live waterfall"],
)
def test_the_assets_store_the_same_bytes_as_the_runner(cli, tmp_path, structure, month):
    file = live_deal(tmp_path, ON_TIME[:1], **RISKY | structure)
    direct = cli("run", file, "--as-of", month, "--store", "direct").out
    assert cli("run", file, "--as-of", month, "--store", "assets", "--dagster").out == direct.replace(
        "direct", "assets"
    )
    stored = parquet_files(tmp_path / "direct")
    assert len(stored) >= len(TABLES) and stored == parquet_files(tmp_path / "assets")
    with open_instance(Store.at("assets")) as instance:
        assert {run.status for run in instance.get_runs()} == {dg.DagsterRunStatus.SUCCESS}
        assert tick(instance, peal.definitions("assets", prefix=None)).asset_events == []  # it knows them all


def test_a_failed_blocking_check_fails_its_asset(tmp_path, monkeypatch):
    peal.store_run(write_deal(tmp_path, **RISKY), store=tmp_path / "store")
    write_deal(tmp_path, **RISKY, reserve=1)
    break_payments(monkeypatch, doubled)
    result = materialize(peal.definitions(tmp_path / "store"), [["peal", "ndm"]], raise_on_error=False)
    assert not result.success and not result.get_asset_materialization_events()
    checks = {each.check_name: each.passed for each in result.get_asset_check_evaluations()}
    assert checks == {"schema": True, "conservation_of_cash": False}


def tick(instance, definitions, name="stored_results", cursor=None):
    context = dg.build_sensor_context(instance, cursor, definitions=definitions)
    return definitions.resolve_sensor_def(name).evaluate_tick(context)


def test_dagster_learns_what_a_command_has_stored(cli, tmp_path):
    cli("run", write_deal(tmp_path, **RISKY, design=design(senior={"pays": 3})))  # which breaks the vertical rule
    definitions, instance = peal.definitions(tmp_path / "store"), dg.DagsterInstance.ephemeral()
    first = tick(instance, definitions, "peal_stored_results")
    made = {each.asset_key.path[1]: each for each in first.asset_events if isinstance(each, dg.AssetMaterialization)}
    assert made.keys() == TABLES.keys() and {each.partition for each in first.asset_events} == {"2026-01|test"}
    assert made["bib"].metadata["dagster/partition_row_count"].value == 20 * 13
    assert "does not apply" in made["checks"].metadata["check legal_tests"].value
    evaluations = (each for each in first.asset_events if isinstance(each, dg.AssetCheckEvaluation))
    passed = {(each.asset_key.path[1], each.check_name): each.passed for each in evaluations}
    assert passed["ndm", "conservation_of_cash"] and not passed["checks", "vertical_rule"]
    assert not passed.keys() & {("checks", "legal_tests"), ("checks", "call_repays"), ("alerts", "no_alerts")}
    assert instance.get_dynamic_partitions("peal_deal") == ["test"]

    for event in made.values():
        instance.report_runless_asset_event(event)
    assert tick(instance, definitions, "peal_stored_results", first.cursor).asset_events == []
    cli("run", write_deal(tmp_path, **RISKY))
    again = tick(instance, definitions, "peal_stored_results", first.cursor).asset_events
    assert {each.asset_key.path[1] for each in again} == TABLES.keys() - BEFORE_THE_DESIGN


def materialize(definitions, keys, instance=None, month="2026-01", **options):
    instance, keys = instance or dg.DagsterInstance.ephemeral(), [dg.AssetKey(key) for key in keys]
    instance.add_dynamic_partitions("peal_deal", ["test"])
    instance.add_dynamic_partitions("peal_as_of", ["2026-01", "2026-02", "2026-03"])
    job = definitions.resolve_implicit_global_asset_job_def()
    key = month and partition_key("test", month)
    return job.execute_in_process(QUIET, instance, partition_key=key, asset_selection=keys, **options)


def test_a_project_with_its_own_io_manager_and_executor_merges_and_loads_tables(tmp_path):
    ours = peal.definitions(store=tmp_path / "store", prefix="peal")
    months = ours.resolve_assets_def(["peal", "ndm"]).partitions_def

    @dg.asset(ins={"positions": dg.AssetIn(["peal", "net_positions"])}, partitions_def=months)
    def paid(positions: pl.DataFrame) -> float:
        return positions["net"].sum() + positions["residual"].sum()

    @dg.asset(ins={"actuals": dg.AssetIn(["peal", "actuals"])})
    def report(actuals: pl.LazyFrame) -> list:  # a name that PEAL has too
        return actuals.group_by("as_of").agg(pl.col("collected").sum()).sort("as_of").collect().rows()

    host = dg.Definitions(
        assets=[paid, report],
        resources={"io_manager": dg.FilesystemIOManager(base_dir=str(tmp_path / "host")), "run": 1},
        executor=dg.multiprocess_executor,
    )
    merged = dg.Definitions.merge(host, ours)
    dg.Definitions.validate_loadable(dg.Definitions.merge(merged, peal.definitions(tmp_path / "other", prefix="other")))
    assert merged.resolve_job_def("peal_run_deal").executor_def.name == "in_process"

    file = live_deal(tmp_path, ON_TIME[:1])
    peal.store_run(file, "2026-02", tmp_path / "store")
    assert materialize(merged, ["paid"]).output_for_node("paid") == 1200
    assert materialize(merged, ["report"], month=None).output_for_node("report") == [("2026-01", 0), ("2026-02", 100)]
    assert (tmp_path / "host" / "report").exists()
    with pytest.raises(dg.Failure, match="net_positions has no partition 2026-03"):
        materialize(merged, ["paid"], month="2026-03")

    # In one run with its upstream, it gets the new table, though the month's other tables are still to be made.
    other = tmp_path / "changed"
    peal.store_run(write_deal(other), store=other / "store")
    write_deal(other, reserve=50)
    merged = dg.Definitions.merge(host, peal.definitions(other / "store"))
    assert materialize(merged, [["peal", "net_positions"], "paid"]).output_for_node("paid") == 1250


def test_the_unprefixed_definitions_leave_a_projects_own_assets_alone(tmp_path):
    @dg.asset
    def customers():
        return [1, 2]

    @dg.asset
    def customer_count(customers):
        return len(customers)

    merged = dg.Definitions.merge(dg.Definitions(assets=[customers, customer_count]), defs)
    instance = dg.DagsterInstance.ephemeral(str(tmp_path))
    materialize(merged, ["customers"], instance, month=None)
    assert materialize(merged, ["customer_count"], instance, month=None).output_for_node("customer_count") == 2


def test_asset_refuses_a_stale_upstream(tmp_path, monkeypatch):
    peal.store_run(write_deal(tmp_path, **RISKY), store=tmp_path / "store")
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


@pytest.mark.all_cores
@pytest.mark.slow
def test_ui_shows_what_a_command_has_stored_with_its_checks(cli, tmp_path):
    cli("run", write_deal(tmp_path, **RISKY, design=design(senior={"pays": 3})))  # which breaks the vertical rule
    latest = "... on AssetChecks { checks { name executionForLatestMaterialization { status } } }"
    query = f"{{ assetNodes {{ partitionStats {{ numMaterialized }} assetChecksOrError {{ {latest} }} }} }}"
    with server(["peal", "ui"]) as ask:
        wait_for(lambda: ask(query).count('"numMaterialized": 1') == len(TABLES))
        nodes = json.loads(ask(query))["data"]["assetNodes"]
    checks = (check for node in nodes for check in node["assetChecksOrError"].get("checks", []))
    shown = {check["name"]: check["executionForLatestMaterialization"] for check in checks}
    assert shown["vertical_rule"] == {"status": "FAILED"} and shown["conservation_of_cash"] == {"status": "SUCCEEDED"}
    assert shown["legal_tests"] is None
