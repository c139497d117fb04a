"""The blocking checks hold on every path, say when they do not apply, and let rounding dust pass."""

import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peal
from peal.structure.design import gross
from peal.structure.design.waterfall import ComponentWaterfall
from peal.structure.interface import PaymentTables
from peal.structure.market.program import Program
from peal.tables import TABLES
from peal.tables.schemas import inspected
from tests.deals import design, loan, loans, run, status, write_deal
from tests.operations.test_months import ON_TIME
from tests.support.servicer import live_deal

RISKY = {"pool": {"events": {"de": {"rate": "20%"}}}, "count": 20}
ONE_NOTE = {
    "issued": "2026-01-25",
    "first_payment": "2026-02-25",
    "notes": {"A": {"balance": 900, "coupon": "3%"}},
    "pay": [
        {"name": "coupon", "interest": ["A"]},
        {"name": "repay", "principal": ["A"]},
        {"name": "excess", "rest": "equity"},
    ],
}
PATHS = {
    "run": peal.run,
    "one table": lambda file: peal.run(file, tables="net_positions"),
    "month": lambda file: peal.run(file, "2026-02", tables="ndm"),
    "stored": lambda file: peal.store_run(file, store=file.parent / "store"),
    "update": lambda file: peal.update(file, store=file.parent / "store"),
    "stress": peal.stress,
    "optimize": peal.optimize,
    "compare": lambda file: peal.compare(file, file),
}


def doubled(paid):
    return paid._replace(net=2 * paid.net, position_net=2 * paid.position_net)


def break_payments(patch, fault):
    pay = ComponentWaterfall.pay
    patch.setattr(ComponentWaterfall, "pay", lambda *given: fault(pay(*given)))


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("structure", [{}, {"waterfall": ONE_NOTE}], ids=["design", "waterfall"])
def test_doubled_payments_stop_every_path(tmp_path, monkeypatch, path, structure):
    break_payments(monkeypatch, doubled)
    pay = Program.run
    monkeypatch.setattr(
        Program, "run", lambda *given: {name: own * (1 + name.endswith("net")) for name, own in pay(*given).items()}
    )
    with pytest.raises(peal.RunError, match=r"conservation_of_cash \(ndm: off by"):
        PATHS[path](live_deal(tmp_path, ON_TIME[:1], **RISKY | structure))


def test_the_gap_is_the_cash_that_was_made_up(tmp_path, monkeypatch):
    break_payments(monkeypatch, doubled)
    with pytest.raises(peal.RunError, match=r"off by 1,200\.000000"):  # 2,400 from a pool of 1,200
        peal.run(write_deal(tmp_path))


@pytest.mark.parametrize(
    ("fault", "check"),
    [(doubled, "conservation_of_cash"), (lambda paid: paid._replace(arrears=paid.arrears - 1), "schema")],
)
def test_each_pass_of_a_stress_is_checked(cli, tmp_path, monkeypatch, fault, check):
    cli("run", write_deal(tmp_path, **RISKY))
    break_payments(monkeypatch, fault)
    for study in ("stress", "tail"):
        assert f"{check} (ndm: " in cli(study, "test", expect=1).err
    assert cli.rows("FROM stresses") == []


@pytest.mark.parametrize("path", ["run", "optimize"])
def test_promises_beyond_the_pools_cash_stop_a_run(tmp_path, monkeypatch, path):
    matrix = gross.gross_matrix
    monkeypatch.setattr(gross, "gross_matrix", lambda *given: matrix(*given).with_columns(pl.col("gross") * 1.001))
    with pytest.raises(peal.RunError, match=r"conservation_of_cash \(gdm: off by 1\.2000"):
        PATHS[path](write_deal(tmp_path, **RISKY))


@pytest.mark.parametrize("rows", [pl.col("scenario") > 1, pl.col("t") != 5, pl.col("scenario") < 20], ids=str)
def test_payments_that_lack_rows_stop_a_run(tmp_path, monkeypatch, rows):
    tables = PaymentTables.of
    monkeypatch.setattr(
        PaymentTables, "of", lambda *given: {name: own.filter(rows) for name, own in tables(*given).items()}
    )
    with pytest.raises(peal.RunError, match="conservation_of_cash"):
        peal.run(write_deal(tmp_path, **RISKY))


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (lambda paid: paid._replace(net=paid.net * 0.999), "conservation_of_cash"),
        (lambda paid: paid._replace(arrears=paid.arrears - 1), "schema"),
    ],
)
def test_blocking_check_keeps_a_wrong_table_out_of_sql(cli, tmp_path, monkeypatch, fault, check):
    cli("run", file := write_deal(tmp_path, **RISKY))
    with monkeypatch.context() as patch:
        break_payments(patch, fault)
        assert f"{check} (ndm: " in cli("run", file, "--scenarios", 30, expect=1).err
    last = cli("sql", "SELECT max(scenario) AS last FROM bib", "--format", "csv")
    assert last.out == "last\n20\n" and "A later run of test as of 2026-01 has not finished" in last.err
    assert "reusing its scenarios" in cli("run", file, "--scenarios", 30).out
    assert cli.rows("SELECT max(scenario) AS last FROM ndm") == [{"last": 30}]


def test_a_check_that_does_not_apply_says_so_and_has_not_passed(cli, tmp_path):
    said = cli("run", write_deal(tmp_path, waterfall=ONE_NOTE)).out
    passed, others = said.partition("\npass ")[2].split("\nn/a ")
    for name in ("vertical_rule", "subordination", "call_repays"):
        assert name in others and name not in passed
    manifest = json.loads(next(tmp_path.rglob("manifest.json")).read_text())["checks"]
    results = {(table, check["name"]): check["status"] for table, checks in manifest.items() for check in checks}
    assert {results[table, "schema"] for table in TABLES} == {results["ndm", "conservation_of_cash"]} == {"pass"}
    unmade = [
        ("gdm", "conservation_of_cash"),
        ("alerts", "no_alerts"),
        ("checks", "legal_tests"),
        ("checks", "g_check"),
    ]
    assert {results[key] for key in unmade} == {"n/a"}
    # Of a waterfall's five checks and the two on types, only that of a call has nothing to test.
    assert cli.rows("SELECT count(*) AS n FROM checks WHERE status <> 'n/a'") == [{"n": 6}]


def test_checks_with_nothing_to_test_in_a_design(tmp_path):
    safe = run(tmp_path)  # with no loss, only the senior is promised anything
    assert {status(safe, name) for name in ("endowment_use", "subordination", "cva_crossings", "base_loss")} == {"n/a"}
    risky = run(tmp_path, loans(5), endowment=1, design=design(fees={"amount": 2}), **RISKY)
    assert "n/a" not in {status(risky, name) for name in ("endowment_use", "subordination", "cva_crossings")}


def expected_flows(folder, tape, events):
    return peal.run(
        write_deal(folder, tape, pool={"events": events}, scenarios={"sampling": "expected"}, waterfall=ONE_NOTE)
    )


def test_a_loan_that_surely_prepays_has_a_share_of_exactly_0_left(tmp_path):
    """At 1.8% ABS all have prepaid by month 56, and 1 less their shares is -4e-16."""
    tape = [loan(balance=1_000_000, rate="7%", term=60, age=3, amortization="annuity")]
    assert expected_flows(tmp_path, tape, {"pe": {"abs": "1.8%"}})["exposure_performance"]["full_performing"][0] == 0


@settings(max_examples=12)
@given(
    st.sampled_from([{"abs": 0.018}, {"abs": 0.03}, {"abs": 0.2}, {"rate": 1}, {"rate": 0.999}, {"psa": 1600}]),
    st.sampled_from([None, {"rate": 1}, {"rate": 0.3, "recovery": {"rate": 1, "lag": 2, "cost": 0.1}}]),
    st.sampled_from([0.01, 1e3, 1e12]),
    st.integers(0, 30),
)
def test_no_speed_and_no_size_of_pool_is_stopped_by_dust(tmp_path_factory, prepayments, defaults, balance, age):
    tape = [
        loan(exposure_id=n, balance=balance * n, rate="7%", term=57 + n, age=age, amortization="annuity")
        for n in (1, 3, 7)
    ]
    events = {"pe": prepayments} | ({"de": defaults} if defaults else {})
    shares = expected_flows(tmp_path_factory.mktemp("dust"), tape, events)["exposure_performance"]
    states = shares.select("full_performing", "performing", "non_performing", "super_performing").to_numpy()
    assert states.min() >= 0 and np.allclose(states.sum(axis=1), 1, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("column", "value", "is_dust"),
    [("share", -4e-16, True), ("share", -1e-6, False), ("gross", -1e-6, True), ("gross", -0.01, False)],
)
def test_dust_in_money_grows_with_the_pool_and_dust_in_a_share_does_not(column, value, is_dust):
    shard = pl.DataFrame({"tranche": "CLT", "position": "A", "gross": 0.0, "share": 0.0} | {column: value})
    tidy, faults = inspected(shard, TABLES["tranche_shares"], pool_balance=1e9)
    assert (tidy[column][0], faults) == ((0, []) if is_dust else (value, [f"{column} is negative"]))
