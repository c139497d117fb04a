"""Programs and stores of earlier releases keep working."""

import inspect
import shutil
from dataclasses import fields
from typing import get_args

import dagster as dg
import polars as pl
import pytest
import typer
from polars.testing import assert_frame_equal
from pydantic import BaseModel

import peal
from peal.cli.main import app
from peal.deal.model import Deal
from peal.operations.opening import open_deal
from peal.pipelines.definitions import defs
from peal.problems import Problem
from peal.steps.inputs import Inputs
from peal.steps.terms import same_terms, terms_of
from peal.store.database import Database
from peal.store.layout import Store
from peal.store.ledger import Ledger
from peal.store.queries import queries
from peal.store.records import FORMAT
from tests.assets.test_assets import tick
from tests.deals import ROOT, write_deal

RELEASED = ROOT / "tests" / "released"


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for n, each in enumerate(command.params):
            names = each.opts if each.param_type_name == "option" else [f"argument {n + 1}"]
            yield from (f"command {name} {own}" for own in names)


def deal_keys(annotation=Deal, path=(), seen=None):
    """A section that comes again is listed once, and then referred to."""
    seen = {} if seen is None else seen
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if annotation in seen:
            yield f"key {'.'.join(path)} as {seen[annotation]}"
            return
        seen[annotation] = ".".join(path)
        for name, field in annotation.model_fields.items():
            yield f"key {'.'.join((*path, field.alias or name))}"
            yield from deal_keys(field.annotation, (*path, field.alias or name), seen)
    for inner in get_args(annotation):
        yield from deal_keys(inner, path, seen)


def python_names():
    for name in peal.__all__:
        yield f"python {name}"
        if inspect.isfunction(own := getattr(peal, name)):
            yield from (f"python {name} {n} {each}" for n, each in enumerate(inspect.signature(own).parameters, 1))
    yield from (f"python Problem {field.name}" for field in fields(Problem))
    yield from (f"job {job.name}" for job in defs.resolve_all_job_defs() if not job.name.startswith("_"))
    yield from (f"automation {each.name}" for each in (*defs.sensors, *defs.schedules))


def sql_names(store):
    database = Database(store)
    database.make_all()
    for asked in (
        "SELECT 'column', table_name, column_name, data_type FROM duckdb_columns() WHERE schema_name = 'main'",
        "SELECT 'macro', function_name, parameters::TEXT FROM duckdb_functions() WHERE true",
    ):
        yield from map(" ".join, database.connection.execute(f"{asked} AND NOT internal").fetchall())
    for name, query in queries().items():
        yield from (f"query {name}", *(f"query {name} {parameter}" for parameter in query.optional))


def surface(folder):
    return {*commands(), *deal_keys(), *python_names(), *sql_names(Store(folder))}


def test_public_surface_is_the_pinned_one(tmp_path):
    pinned, found = set((RELEASED / "surface.txt").read_text().splitlines()), surface(tmp_path)
    assert not pinned - found, "these are public, and must keep working"
    assert not found - pinned, "add these to surface.txt, if they are to be kept for good"


def assert_opens_whole(store, partitions):
    """SQL gives every row and column of every file."""
    database, folders = Database(Store(store)), sorted(store.glob("[!_]*"))
    database.make_all()
    assert len(folders) > 35 and len(database.partitions) == partitions
    for folder in folders:
        written = pl.read_parquet(folder, hive_partitioning=True, hive_schema={"deal": pl.String, "as_of": pl.String})
        rows = database.connection.table(folder.name).select(*written.columns).fetchall()
        assert_frame_equal(pl.DataFrame(rows, written.schema, orient="row"), written, check_row_order=False)


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_released_store_opens_whole_and_goes_on(cli, tmp_path, number):
    shutil.copytree(RELEASED / f"format-{number}", tmp_path, dirs_exist_ok=True)
    assert_opens_whole(tmp_path / "store", partitions=4)
    cli("report", "kept", "--out", "kept.html")
    cash = "(SELECT sum(amount) FROM payment_instruction) + (SELECT cash_in_hand FROM accounts WHERE t = 1)"
    assert cli.rows(f"SELECT {cash} AS first_month") == [{"first_month": 600}]

    contract = cli.rows("FROM gdm WHERE as_of = '2026-01' ORDER BY ALL")
    cli("run", "deal.yaml", "--as-of", "2026-03")  # in which b misses its 200
    assert cli.rows("FROM gdm WHERE as_of = '2026-01' ORDER BY ALL") == contract
    assert cli.rows("SELECT collected FROM actuals WHERE as_of = '2026-03' AND t > 0 ORDER BY t") == [
        {"collected": 600},
        {"collected": 400},
    ]


def test_live_store_of_format_1_goes_on_with_the_same_payments(cli, tmp_path, unpublished):
    shutil.copytree(RELEASED / "format-1", tmp_path, dirs_exist_ok=True)
    first = cli.rows("SELECT position, cents FROM payments WHERE as_of = '2026-02' AND t = 1")
    said = cli("update", "deal.yaml").out
    assert "2026-03: stored" in said and "2026-02" not in said and "changed_instruction" not in said
    assert cli.rows("SELECT position, cents FROM instructions WHERE t = 1") == first
    assert "stale" not in cli("settle", "kept", "--as-of", "2026-02").out
    assert cli.rows("SELECT position, (100 * amount)::INT AS cents FROM ledger") == first


def unpack(commit, folder):
    """That release's deals and store, and then a report for March: a twelfth of each loan, and 1% of its balance."""
    shutil.copytree(RELEASED / commit, folder, dirs_exist_ok=True)
    shutil.unpack_archive(folder / "store.tar.xz", folder / "store", filter="data")
    march = "exposure_id,status,balance,collected\na,current,1000,111\nb,current,2000,222\n"
    (folder / "reports" / "2026-03.csv").write_text(march)


def amounts(cli, rows):
    return {row["position"]: row["amount"] for row in cli.rows(f"SELECT position, amount FROM {rows}")}


@pytest.mark.parametrize(("commit", "partitions"), [("216efa1", 3), ("619c2e2", 6)])
def test_live_design_of_a_release_goes_on_with_its_contract(cli, tmp_path, unpublished, commit, partitions):
    unpack(commit, tmp_path)
    assert_opens_whole(tmp_path / "store", partitions)
    february = "FROM payments WHERE deal = 'design' AND as_of = '2026-02' ORDER BY ALL"
    closing = "FROM gross_positions WHERE deal = 'design' AND as_of = '2026-01' ORDER BY ALL"
    paid, contract = cli.rows(february), cli.rows(closing)

    said = cli("update", "design.deal.yaml").out
    assert "2026-03: stored" in said and "2026-02" not in said and "changed_instruction" not in said
    assert (cli.rows(february), cli.rows(closing)) == (paid, contract)
    [promised] = [row["gross"] for row in contract if (row["position"], row["t"]) == ("A", 2)]
    march = amounts(cli, "payment_instruction WHERE deal = 'design' AND as_of = '2026-03'")
    assert march == pytest.approx({"servicer": 6, "A": promised, "B": 0, "C": 0}, abs=0.01)


def test_live_waterfall_of_619c2e2_goes_on_with_its_ledger(cli, tmp_path, unpublished):
    """In February A was owed 336 - 6 and was sent 300. March's 333 - 6 comes with the 30 that it lacked."""
    unpack("619c2e2", tmp_path)
    cli("update", "market.deal.yaml")
    assert amounts(cli, "ledger WHERE deal = 'market'") == {"servicer": 6, "A": 300, "equity": 0}
    march = amounts(cli, "payment_instruction WHERE deal = 'market' AND as_of = '2026-03'")
    assert march == {"servicer": 6, "A": 357, "equity": 0}


def test_settled_month_that_619c2e2_rewrote_is_frozen_as_the_ledger_has_it(cli, tmp_path, unpublished):
    """A was sent February's 45. A prepayment of 1,000 came to light later, so March's interest is on all 9,000."""
    unpack("619c2e2/corrected", tmp_path)
    (tmp_path / "reports" / "2026-03.csv").write_text("exposure_id,status,balance,collected\na,current,9000,90\n")
    assert_opens_whole(tmp_path / "store", partitions=3)
    assert "ledger_differs" in cli("update", "deal.yaml").out
    assert amounts(cli, "payment_instruction WHERE as_of = '2026-02'") == amounts(cli, "ledger")
    assert amounts(cli, "payable") == {"servicer": 2, "A": 1045, "equity": 43}


@pytest.mark.parametrize(("commit", "deal"), [("216efa1", "design"), ("619c2e2", "design"), ("619c2e2", "market")])
def test_deal_of_a_release_is_frozen_as_far_as_it_is_settled(cli, tmp_path, unpublished, commit, deal):
    unpack(commit, tmp_path)
    cli("update", f"{deal}.deal.yaml")
    if commit == "216efa1":  # it had no ledger
        cli("settle", deal, "--as-of", "2026-02")
    february = "exposure_id,status,balance,collected\na,current,1000,212\nb,current,2200,224\n"
    (tmp_path / "reports" / "2026-02.csv").write_text(february)
    (tmp_path / "reports" / "2026-03.csv").unlink()
    assert "2026-02: it was stale" in cli("update", f"{deal}.deal.yaml").out
    of_the_deal = f"WHERE deal = '{deal}' AND as_of = '2026-02'"
    assert amounts(cli, f"payment_instruction {of_the_deal}") == amounts(cli, f"ledger {of_the_deal}")
    assert list(Ledger(Store(tmp_path / "store"), deal).frozen()) == ["2026-01", "2026-02"]


def test_month_is_frozen_as_it_was_stored_though_its_report_is_corrected_at_the_upgrade(cli, tmp_path, unpublished):
    """February's report now has a prepayment of 2,000. The stored month, which had none, was what was paid."""
    unpack("619c2e2/compounded", tmp_path)
    for name, cash in (("2026-02", 2100), ("2026-03", 80)):
        (tmp_path / "reports" / f"{name}.csv").write_text(
            f"exposure_id,status,balance,collected\na,current,8000,{cash}"
        )
    assert "ledger_differs" not in cli("update", "deal.yaml").out
    assert amounts(cli, "payable") == {"A": 1045, "equity": 1035}


def test_live_deal_keeps_its_reading_and_is_told_of_today_s(cli, tmp_path, unpublished):
    """Its loan of 10,000 at 12% pays 100 a month as it was read, and would pay 94.89 with annual compounding."""
    unpack("619c2e2/compounded", tmp_path)
    (tmp_path / "reports" / "2026-03.csv").write_text("exposure_id,status,balance,collected\na,current,10000,100\n")
    cli("update", "deal.yaml")
    [alert] = cli.rows("SELECT * FROM alerts WHERE as_of = '2026-03'")
    assert alert["name"] == "edition" and "differently, in rate" in alert["detail"]
    assert cli.rows("SELECT DISTINCT rate FROM exposures") == [{"rate": 0.12}]
    assert amounts(cli, "payable") == {"A": 45, "equity": 55}


def test_dagster_learns_the_tables_of_a_release_that_kept_no_checks(tmp_path):
    unpack("216efa1", tmp_path)
    events = tick(dg.DagsterInstance.ephemeral(), peal.definitions(tmp_path / "store", prefix=None)).asset_events
    assert {type(event) for event in events} == {dg.AssetMaterialization}
    told = {(event.asset_key.path[0], event.partition) for event in events}
    assert {("ndm", "2026-01|design"), ("ndm", "2026-02|design"), ("stresses", "2026-01|design")} <= told


def test_closing_that_was_stored_on_the_old_default_of_points_stands(tmp_path):
    def inputs(**points):
        return Inputs(open_deal(write_deal(tmp_path, capital={"method": "sec-sa", "k_sa": "6%"} | points)))

    now = terms_of(inputs(points="gross"))
    first = {key: value for key, value in now.items() if key != "nominal"}
    assert same_terms(first, inputs())
    assert not same_terms(first, inputs(points="principal"))
    assert not same_terms(now, inputs())
