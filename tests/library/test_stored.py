"""What the commands do in a store, from Python."""

from decimal import Decimal

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import peal
from tests.deals import loan, write_deal
from tests.operations.test_months import ON_TIME
from tests.runner.test_checks import ONE_NOTE
from tests.support.histories import FIRST_MONTH, outcomes, simulate
from tests.support.servicer import live_deal

pytestmark = pytest.mark.usefixtures("cli", "unpublished")  # in an empty folder


def test_a_stored_run_has_the_tables_of_one_in_memory(cli, tmp_path):
    file = write_deal(tmp_path, pool={"events": {"de": {"rate": "20%"}}}, count=5)
    stored, in_memory = peal.store_run(file), peal.run(file)
    assert list(stored) == list(in_memory) and "nothing" not in stored
    for name in ("ndm", "notes", "checks", "note_terms"):
        assert_frame_equal(stored[name], in_memory[name], check_exact=True)
    peal.store_run(file, name="what-if")
    assert stored.sql("SELECT deal FROM deals").rows() == [("test",)]
    assert "reusing its scenarios" in cli("run", file).out


def test_a_deal_held_in_python_is_stored_but_takes_no_live_deals_name(tmp_path):
    file = live_deal(tmp_path, ON_TIME[:1])
    peal.update(file)
    variant = peal.load(file).model_copy(update={"reserve": 7})
    with pytest.raises(peal.InputError, match=r"is the deal of deal\.yaml.*`take_over`"):
        peal.store_run(variant)
    peal.store_run(variant, name="variant")
    assert peal.sql("SELECT reserve FROM deals WHERE deal = 'variant'").item() == 7
    assert peal.update()["deal"].to_list() == ["test"]
    peal.store_run(variant, "2026-02", name="variant")
    assert set(peal.sql("FROM payable")["deal"]) == {"test"}


def test_update_and_settle(tmp_path):
    file = live_deal(tmp_path, ON_TIME)
    assert peal.update(file, through="2026-02").row(0)[:3] == ("test", "2026-02", ["2026-01", "2026-02"])
    assert peal.update()["months_run"].to_list() == [["2026-03"]]
    sent = peal.settle("test", "2026-02", pl.DataFrame({"position": ["A"], "amount": [60.0]}))
    assert sent.filter(position="A").rows() == [("A", Decimal(100), Decimal(60))]
    # March's 100, and the 40 that February left
    assert peal.settle(file, "2026-03").filter(position="A")["sent"].item() == 140
    with pytest.raises(peal.InputError, match="pass `amend`"):
        peal.settle("test", "2026-02", pl.DataFrame({"position": ["A"], "amount": [100]}))


def test_a_broken_deal_stops_no_other_and_is_raised_at_the_end(tmp_path):
    live_deal(tmp_path / "book" / "a", [], [loan(term="soon")], name="broken")
    live_deal(tmp_path / "book" / "b", ON_TIME[:1], name="sound")
    with pytest.raises(peal.InputError, match="soon"):
        peal.update(tmp_path / "book")
    assert peal.sql("SELECT deal, as_of FROM latest").rows() == [("sound", "2026-02")]


def test_price_of_a_result_and_of_a_stored_deal(tmp_path):
    file = write_deal(tmp_path)  # A gets 100 a month for a year
    annuity = 100 * (1 - 1.01**-12) / 0.01
    peal.store_run(file)
    for deal in (peal.run(file), "test", file):
        priced = peal.price(deal, "A", rate="12%", compounding="monthly")
        assert priced.select("cash", "price").rows() == [("promised", approx(annuity)), ("expected", approx(annuity))]
    assert peal.price("test", "A", price=annuity)["yield"][0] == approx(1.01**12 - 1)
    for wrong, message in (
        ({}, "Give `rate`; or `margin`"),
        ({"rate": 5}, "`rate`: 5 is not a likely rate"),
        ({"rate": 0.05, "settle": "soon"}, "is not a day"),
        ({"rate": 0.05, "compounding": "weekly"}, "is not known"),
    ):
        with pytest.raises(peal.InputError, match=message):
            peal.price("test", "A", **wrong)


def test_prospectus(tmp_path):
    terms = ONE_NOTE | {"notes": {"A": {"balance": 900, "coupon": "0%"}}}
    tables = peal.prospectus(file := write_deal(tmp_path, waterfall=terms), cpr=[0, "100%"])
    # 100 a month repays 900 in nine months; or all prepay in the first.
    assert tables["lives"].filter(ends="maturity")["life"].to_list() == approx([5 / 12, 1 / 12])
    with pytest.raises(peal.InputError, match="Did you mean 'cpr'"):
        peal.prospectus(file, cprr=[0])


def test_backtest():
    history = outcomes(simulate(1, 2000), FIRST_MONTH + 60, by_cash=True)
    cash, loss = peal.backtest(history, on=history).rows(named=True)
    assert (cash["measure"], loss["measure"], loss["loans"]) == ("cash", "capital_loss", history.height)
    assert loss["p05"] < loss["realized"] < loss["p95"] and abs(loss["error"]) < 0.1  # in sample
