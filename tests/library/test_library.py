"""PEAL from Python: frames in, frames out, and the same figures as the commands give."""

import logging
import pickle
from datetime import date
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import peal
from peal.data import example
from peal.operations.opening import open_deal
from tests.deals import CASES, loan, loans, stored, write_deal

BY_HAND = CASES / "by-hand" / "deal.yaml"
TAPE = {"exposure_id": ["007", "b"], "balance": [1000.0, 3000.0], "rate": [0.04, 0.08], "term": [12, 24]}
TAPE |= {"grade": ["A", "B"]}
FRAMES = {
    "polars": pl.DataFrame,
    "lazy, with categories": lambda columns: pl.LazyFrame(columns).cast({"grade": pl.Categorical}),
    "pandas": pd.DataFrame,
    "pandas, by id": lambda columns: pd.DataFrame(columns).set_index("exposure_id").astype({"grade": "category"}),
    "pandas, mixed": lambda columns: pd.DataFrame(columns | {"balance": ["1000", 3000.0]}, index=[7, 3]),
    "arrow": pa.table,
    "duckdb": lambda columns: duckdb.connect().from_arrow(pa.table(columns)),
}
ONE_NOTE = {
    "name": "one-note",
    "closing": "2026-01",
    "waterfall": {
        "issued": date(2026, 1, 25),
        "first_payment": "2026-02-25",
        "notes": {"A": {"balance": 1000, "coupon": "6%"}},
        "pay": [
            {"name": "coupon", "interest": "A"},
            {"name": "repayment", "principal": "A", "amount": "notes - pool"},
            {"name": "excess", "rest": "equity"},
        ],
    },
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_a_tape_may_be_any_frame(frame):
    found = peal.profile(frame(TAPE), by="grade")
    assert found["totals"].select("loans", "balance", "rate", "term").row(0) == approx((2, 4000, 0.07, 21))
    assert found["strata"].select("by", "group", "share").rows() == [("grade", "A", 0.25), ("grade", "B", 0.75)]
    assert found["loans"]["exposure_id"].to_list() == ["007", "b"]


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.integers(1, 10**9), st.integers(100, 3000), st.integers(1, 480)), min_size=1, max_size=6),
    st.sampled_from([pl.DataFrame, pd.DataFrame, pa.table]),
)
def test_a_frame_is_read_to_the_last_digit(rows, frame):
    columns = {"balance": [c / 100 for c, _, _ in rows], "rate": [bp / 10_000 for _, bp, _ in rows]}
    columns["term"] = [term for *_, term in rows]
    assert peal.profile(frame(columns))["loans"].select(*columns).to_dict(as_series=False) == columns


def test_months_of_pandas_are_dates():
    tape = pd.DataFrame({"balance": [100], "rate": ["5%"], "maturity_date": pd.PeriodIndex(["2027-01"], freq="M")})
    assert peal.profile(tape, as_of="2026-01")["loans"]["term"].to_list() == [12]


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_a_frames_faults_are_named(frame):
    with pytest.raises(peal.InputError, match=r"data-frame.parquet, .*2.*'balance'"):
        peal.profile(frame(TAPE | {"balance": [1000.0, float("nan")]}))


def test_what_is_no_tape_or_no_key_is_refused():
    for call, words in (
        (lambda: peal.profile(TAPE), "is not a table"),
        (lambda: peal.profile(pd.DataFrame([[1, 2]], columns=["rate", "rate"])), "a name of its own"),
        (lambda: peal.profile(pl.DataFrame(TAPE), colums={}), "Did you mean 'columns'"),
        (lambda: peal.profile(pl.DataFrame(TAPE), type="XX"), "'XX' is not a choice"),
        (lambda: peal.calibrate([pl.DataFrame(TAPE)] * 2), "would count twice"),
        (lambda: peal.profile(pl.DataFrame(TAPE), by="grad"), "'grad'"),
        (lambda: peal.calibrate([]), "is empty"),
        (lambda: peal.run(pl.DataFrame(TAPE)), "is not a deal"),
        (lambda: peal.load(BY_HAND).model_copy(update={"reserv": 1}), "Did you mean 'reserve'"),
        (lambda: peal.compare(peal.load(BY_HAND)), "two deals or more"),
    ):
        with pytest.raises(peal.InputError, match=words):
            call()


def test_how_a_frame_was_read_is_told(caplog, tmp_path):
    with caplog.at_level(logging.WARNING, "peal"):
        peal.load(write_deal(tmp_path), tape=pl.DataFrame(TAPE | {"rate": [4, 8]}))
    assert "percent" in caplog.text


def test_a_deal_may_be_a_mapping_with_frames_in_it(tmp_path):
    keys = yaml.safe_load(write_deal(tmp_path).read_text())
    keys["portfolios"] = [{"name": 1, "Tape": pl.DataFrame([*loans(3), loan(term=6)]), "where": {"term": 12}}]
    assert peal.run(peal.load(keys))["base"]["gross_assets"].to_list() == [0] + [300] * 12
    assert peal.run(peal.load(keys, tape=pd.DataFrame(loans(2))))["base"]["gross_assets"].sum() == 2400


def test_a_result_is_a_dict_that_answers_sql_and_writes_its_report(tmp_path):
    result = peal.run(peal.load(BY_HAND))
    assert isinstance(result, dict) and len(repr(result)) < 1000
    result = pickle.loads(pickle.dumps(result))
    assert result.sql("SELECT sum(gross_assets) FROM base WHERE t > $t", t=0).item() == 1800
    assert result["notes"].to_pandas()["position"].tolist() == ["N1", "N2", "N3"]
    result.report(page := tmp_path / "report.html")
    assert "1,800" in page.read_text() and "N2" in result._repr_html_()
    (other := tmp_path / "mine.html").write_text("mine")
    with pytest.raises(peal.InputError, match="exists already"):
        result.report(other)


@pytest.mark.slow
def test_a_live_month_has_its_report(tmp_path):
    deal = peal.load(example("ongoing"))
    deal = deal.model_copy(update={"scenarios": deal.scenarios.model_copy(update={"count": 50})})
    result = peal.run(deal, "2026-02")
    collected = pl.read_csv(deal.actuals / "2026-02.csv")["collected"].sum()
    assert result.sql("SELECT collected FROM actuals WHERE t = 2").item() == approx(collected)
    result.report(page := tmp_path / "february.html")
    assert "February 2026" in page.read_text()


def test_a_deal_differs_from_itself_by_nothing(tmp_path):
    deal = peal.load(BY_HAND)
    found = peal.compare(deal, deal.model_copy(update={"name": "twin"}))
    assert found.sql("SELECT count(*) > 5, max(abs(difference)) FROM comparison").row(0) == (True, 0)
    found.report(page := tmp_path / "both.html")
    assert "twin" in page.read_text() and "twin" in found._repr_html_()


def test_notes_that_the_pool_cannot_repay_win_nothing():
    def on_a_loan_of(balance):
        return ONE_NOTE | {
            "name": balance,
            "portfolios": [{"name": "pool", "tape": pl.DataFrame([loan(balance=balance)])}],
            "scenarios": {"count": 1},
        }

    shown = peal.compare(on_a_loan_of(1200), on_a_loan_of(500))._repr_html_()
    assert "500 cannot repay its notes, which are 200.000% of the pool" in shown and "Largest" not in shown


def test_pay_gives_exact_cents():
    flows = pd.DataFrame({"t": [0, 1], "balance": [1000, 900], "interest": [0, 8.33], "capital": [0, 100]})
    assert peal.pay(ONE_NOTE, flows).rows() == [
        (date(2026, 2, 25), 1, "coupon", "A", Decimal("5.00")),
        (date(2026, 2, 25), 1, "repayment", "A", Decimal("100.00")),
        (date(2026, 2, 25), 1, "excess", "equity", Decimal("3.33")),
    ]
    loaded = peal.load(ONE_NOTE | {"portfolios": [{"name": "pool", "tape": pl.DataFrame([loan()])}]})
    assert peal.pay(loaded, flows).equals(peal.pay(ONE_NOTE, flows))


def test_calibrate_gives_what_the_command_writes(cli):
    tape, reports = (example("ongoing").with_name(name) for name in ("tape.csv", "reports"))
    fitted = peal.calibrate(pd.read_csv(tape), reports=reports)
    assert repr(fitted) == cli("calibrate", tape, "--reports", reports).out
    assert fitted["events"].keys() == {"de", "pe"}


def test_sql_and_connect_read_a_store_and_say_what_they_leave_out(tmp_path, caplog):
    with pytest.raises(peal.InputError, match="holds no finished run"):
        peal.sql("FROM notes", store=tmp_path / "store")
    store, partition = stored(tmp_path, open_deal(BY_HAND))
    found = peal.sql("SELECT position FROM notes WHERE position > $least", store=store.root, least="N1")
    assert found.to_arrow().to_pydict() == {"position": ["N2", "N3"]}
    with peal.connect(store.root) as connection:
        assert connection.sql("SELECT count(*) FROM latest_notes JOIN found USING (position)").fetchall() == [(2,)]
    with pytest.raises(peal.InputError, match="SHOW TABLES"):
        peal.sql("FROM nowhere", store.root)
    partition.pending.write_text("{}")
    for ask in (lambda: peal.sql("FROM notes", store.root), lambda: peal.connect(store.root)):
        caplog.clear()
        ask()
        assert "has not finished" in caplog.text
