"""Which steps a run takes, and which stored tables it reuses."""

import gc
import os
import shutil
import subprocess
import sys
import threading

import pytest
from polars.testing import assert_frame_equal

import peal
from peal.core import digests
from peal.library.deals import in_memory
from peal.operations.opening import open_deal
from peal.operations.options import Options
from peal.operations.partitions import run_closing
from peal.operations.stored_deal import StoredDeal
from peal.runner import fingerprints as fingerprinting
from peal.runner.fingerprints import fingerprints
from peal.runner.run import Run
from peal.steps.chain import STEPS
from peal.steps.inputs import Inputs
from peal.store.layout import Store
from peal.tables import TABLES
from tests.deals import ROOT, design, loan, write_deal
from tests.operations.test_months import ON_TIME
from tests.runner.test_checks import ONE_NOTE
from tests.support.servicer import live_deal

RISKY = {"pool": {"events": {"de": {"rate": "20%"}}}, "count": 20}
PERFORMANCE = {"performance", "exposure_performance", "performance_by_event"}
RISK = {"exposure_risk", "risk_sources", "pool_loss"}
BEFORE_THE_DESIGN = (
    {"exposures", "base", "base_flows", "bib", "pool_flows", "credit_losses", "left_out", "cib", "tranches", "margin"}
    | {"base_portfolio_flows", "portfolio_flows"}
    | PERFORMANCE
    | RISK
)


def stored_run(folder, **keys):
    file = write_deal(folder, **RISKY | keys)
    return run_closing(StoredDeal.open(Store(folder / "store"), file), Options())


def test_a_table_takes_only_the_steps_that_it_needs(tmp_path):
    taken, file = {}, write_deal(tmp_path, **RISKY)
    run = Run(Inputs(open_deal(file)), progress=taken.setdefault)
    run.make(["cib"])
    assert list(taken) == ["read_pool", "schedule_base", "simulate_scenarios", "compose_blocks"]
    run.make(["ndm"])
    assert list(taken)[4:] == ["cut_tranches", "dimension_structure", "pay_waterfall"]
    whole, part = peal.run(file), peal.run(file, tables=["notes", "cib"])
    assert list(part) == ["notes", "cib"]
    for name, frame in part.items():
        assert_frame_equal(frame, whole[name], check_exact=True)
    with pytest.raises(peal.InputError, match="Did you mean 'notes'"):
        peal.run(file, tables="note")


def test_a_run_does_not_import_dagster(tmp_path):
    code = "import sys, atexit; atexit.register(lambda: print('dagster' in sys.modules)); import peal.__main__"
    out = subprocess.check_output(
        [sys.executable, "-c", code, "run", write_deal(tmp_path), "--store", tmp_path / "store"], text=True
    )
    assert "Stored in" in out and out.endswith("False\n")


def test_an_unchanged_run_writes_no_table(cli, tmp_path):
    stored_run(tmp_path)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")}
    assert "reusing its scenarios" in cli("run", "deal.yaml").out
    assert written == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")}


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


def test_damaged_table_is_made_again_in_a_moved_store(cli, tmp_path):
    stored_run(tmp_path / "first")
    shutil.move(tmp_path / "first" / "store", tmp_path / "store")
    before = cli.rows("FROM cib")
    next((tmp_path / "store" / "cib").rglob("*.parquet")).write_bytes(b"PAR1")
    assert stored_run(tmp_path) == set(TABLES) - {"cib"}
    assert cli.rows("FROM cib") == before


@pytest.fixture
def edited(monkeypatch):
    """Gives the tables whose fingerprints move if this text is replaced in a module; by default, if a line is added."""
    source_of = digests._source_of

    def forget():
        for cached in (digests._hash_of, digests.function_digest, fingerprinting._code_of, fingerprinting.code_digest):
            cached.cache_clear()

    def moved(inputs, module, old=None, new=None):
        def changed(name):
            if name != module:
                return source_of(name)
            assert old is None or old in source_of(name)
            return source_of(name).replace(old, new) if old else source_of(name) + b"\nEDITED = 1\n"

        before = fingerprints(inputs)
        with monkeypatch.context() as patch:
            patch.setattr(digests, "_source_of", changed)
            if old:
                patch.setattr(digests, "_outline", digests._outline.__wrapped__)
            forget()
            after = fingerprints(inputs)
        forget()
        return {table for table in before if before[table] != after[table]}

    return moved


@pytest.mark.parametrize(
    "module",
    [
        "cli.main",
        "report.words",
        "library.deals",
        "studies.stress.results",
        "store.database",
        "tables.method",
        "core.version",
    ],
)
def test_code_that_computes_no_figure_outdates_none(edited, tmp_path, module):
    moved = edited(Inputs(open_deal(write_deal(tmp_path))), f"peal.{module}")
    assert moved == ({"deals", "assumptions", "provenance"} if module == "core.version" else set())


@pytest.mark.parametrize(
    ("module", "edit", "kept", "outdated"),
    [
        ("pool.kernel.terminations", (), {"exposures"}, {"bib", "ndm", "notes"}),
        ("tapes.formats.fields", (), set(TABLES) - {"deals", "assumptions", "provenance"}, {"provenance"}),
        ("structure.design.waterfall", (), {"bib", "cib", "tranches"}, {"ndm", "notes"}),
        ("features.capital", (), {"bib", "gdm", "ndm"}, {"capital", "checks"}),
        ("steps.method", (b"tranching.alpha)", b"tranching.alpha / 2)"), {"bib", "ndm", "notes"}, {"exposure_risk"}),
    ],
)
def test_a_change_of_code_outdates_what_it_computes(edited, tmp_path, module, edit, kept, outdated):
    moved = edited(Inputs(open_deal(write_deal(tmp_path))), f"peal.{module}", *edit)
    assert outdated <= moved and not kept & moved


def test_a_month_rests_on_the_code_that_reads_its_reports(edited, tmp_path):
    month = in_memory(open_deal(live_deal(tmp_path, ON_TIME[:1])), "2026-02").inputs
    assert {"bib", "actuals"} <= edited(month, "peal.tapes.formats.fields")
    assert "bib" not in edited(month, "peal.structure.design.waterfall")


@pytest.mark.slow
@pytest.mark.parametrize("deal", ["tests/cases/paper-design", "tests/market/cases/european"])
def test_a_fingerprint_covers_every_module_that_its_step_calls(edited, deal):
    """The calls are watched as they happen, so this does not rest on the reading of imports that it tests."""
    inputs, callers = Inputs(open_deal(ROOT / deal / "deal.yaml")), {}
    run = Run(inputs)
    gc.collect()  # or a generator that another test left might be closed in a step
    for step in STEPS:

        def note(frame, event, argument, step=step):
            callers.setdefault(frame.f_globals.get("__name__", ""), set()).update(step.writes)

        threading.settrace(note), sys.settrace(note)
        try:
            run.run_step(step)
        finally:
            threading.settrace(None), sys.settrace(None)
    only_wiring = ("peal.runner", "peal.steps", "peal.core.digests", "peal.tables.columns")
    called = {
        name: tables
        for name, tables in callers.items()
        if name.startswith("peal.") and not name.startswith(only_wiring)
    }
    assert len(called) > 40
    assert {name: missed for name, tables in called.items() if (missed := tables - edited(inputs, name))} == {}


def test_a_tape_or_a_waterfall_that_changes_is_never_taken_from_memory(tmp_path):
    def balance(**keys):
        return peal.run(write_deal(tmp_path, **keys), tables="exposures")["exposures"]["balance"].item()

    assert balance(tape=[loan(balance=1200, other=7)]) == 1200
    times = (tmp_path / "tape.csv").stat()
    (tmp_path / "tape.csv").write_text((tmp_path / "tape.csv").read_text().replace("1200", "1300"), newline="\r\n")
    os.utime(tmp_path / "tape.csv", ns=(times.st_atime_ns, times.st_mtime_ns))
    assert open_deal(tmp_path / "deal.yaml").capital == 1300
    tape = [loan(balance=1200, other=7)]
    assert balance(tape=tape, pool={"columns": {"balance": "other"}}) == 7
    for column, expected in (("balance", 1200), ("other", 7)):
        (tmp_path / "own.yaml").write_text(f"title: Own\ncolumns: {{balance: {column}}}")
        assert balance(tape=tape, pool={"layout": "own.yaml"}) == expected
    assert open_deal(tmp_path / "deal.yaml").remarks == open_deal(tmp_path / "deal.yaml").remarks != []

    for coupon, first_interest in (("12%", 9), ("24%", 18)):
        terms = ONE_NOTE | {"notes": {"A": {"balance": 900, "coupon": coupon}}}
        paid = peal.run(write_deal(tmp_path, waterfall=terms), tables="note_payments")["note_payments"]
        assert paid["interest"][0] == pytest.approx(first_interest)
