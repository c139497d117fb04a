"""A deal that is taken up in mid-life."""

from datetime import date

import polars as pl
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import peal
from peal.core.dates import month_number, month_text
from tests.deals import column, run, write_deal
from tests.market.test_waterfalls import market

DATES = 7
TERMS = {
    "issued": "2025-12-31",
    "first_payment": "2026-01-31",
    "calendar": "US",
    "notes": {
        "A": {"balance": 7000, "coupon": "if(t > 4, 9%, 5%)", "day_count": "act/360"},
        "B": {"balance": 2000, "coupon": "step_up * 1% + 8%", "unpaid": "compounds"},
    },
    "accounts": {"reserve": 60},
    "define": {
        "step_up": "previous(step_up) + (late > 100)",
        "floor": {0: 50, 3: 20},
        "arrears": "average(late / pool, 3)",
    },
    "triggers": {
        "losses": {"when": "total(defaulted - recovered) > 3% * opening(pool)"},
        "slow": {"when": "arrears > 2%", "until": "arrears < 1% and previous(owed(B)) == 0"},
    },
    "pay": [
        {"name": "servicing", "fee": "1% / 12 * previous(pool) + previous(recovered) / 10", "to": "servicer"},
        {"name": "a_interest", "interest": ["A"], "from": ["collections", "reserve"]},
        {"name": "b_interest", "interest": ["B"], "if": "not losses"},
        {"name": "refill", "transfer": "max(floor, 1% * opening(A)) - reserve", "to": "reserve"},
        {"name": "make_good", "principal": ["A"], "amount": "total(defaulted) - total(paid(make_good))"},
        {"name": "together", "principal": [["A", "B"]], "amount": "capital", "if": "not slow"},
        {"name": "in_order", "principal": ["A", "B"], "if": "slow"},
        {"name": "excess", "rest": "owner"},
    ],
}
money = st.sampled_from([0, 0, 3.33, 41.07, 150.5, 420])
periods = st.fixed_dictionaries(dict.fromkeys(("interest", "capital", "defaulted", "recovered", "late"), money))


def deal(closing, terms):
    return {"name": "test", "closing": closing, "waterfall": terms}


@settings(max_examples=25)
@given(st.lists(periods, min_size=DATES, max_size=DATES), st.integers(1, DATES - 1))
def test_paid_to_any_date_and_taken_up_there_it_goes_on_to_the_same_cents(periods, cut):
    flows = pl.DataFrame([dict.fromkeys(periods[0], 0.0), *periods], dict.fromkeys(periods[0], pl.Float64))
    flows = flows.with_row_index("t").with_columns(balance=10_000 - (pl.col("capital") + pl.col("defaulted")).cum_sum())
    whole = deal("2025-11", TERMS)
    state = dict(peal.pay(whole, flows, state=True).filter(t=cut).select("name", "value").rows())
    state = {name: yaml.safe_load(value) if "[" in value else value for name, value in state.items()}

    def unmoved(t):
        first = date.fromisoformat(f"{month_text(month_number('2026-01') + t)}-01")
        return str(date.fromordinal(first.toordinal() - 1))

    later = TERMS | {"issued": unmoved(cut), "first_payment": unmoved(cut + 1), "payment_day": 31}
    later["notes"] = {name: note | {"balance": state.pop(name)} for name, note in TERMS["notes"].items()}
    later["accounts"] = {name: state.pop(name) for name in ("reserve", "collections")}
    later["so_far"] = {name: value for name, value in state.items() if name not in TERMS["define"]}
    rest = flows.filter(pl.col("t") >= cut).with_columns(pl.col("t") - cut)
    rest = rest.with_columns(pl.col("interest", "capital", "defaulted", "recovered") * (pl.col("t") > 0))
    went_on = peal.pay(deal(month_text(month_number("2025-11") + cut), later), rest)
    assert went_on.drop("t").rows() == peal.pay(whole, flows).filter(pl.col("t") > cut).drop("t").rows()


def test_check_lists_the_missing_keys_ready_to_paste(cli, tmp_path):
    file = tmp_path / "deal.yaml"
    file.write_text(yaml.dump(deal("2025-11", TERMS | {"so_far": {"t": 3, "opening( (pool) )": 1}})))
    said = cli("check", file, expect=2).err
    for key in ("opening(A)", "total(defaulted - recovered)", "average(late / pool, 3)", "previous(step_up)", "slow"):
        assert f"{key}: " in said
    assert "opening(pool)" not in said and "previous(pool)" not in said


def test_scenarios_go_on_from_the_past(tmp_path):
    """From t = 18 the fee is 2, on top of 7 in arrears; A is owed 5, and is 1,000 of the 4,000 that it was."""
    steps = [{"name": "fee", "fee": "if(t > 18, 2, 1)", "to": "servicer"}, {"name": "coupon", "interest": ["A"]}]
    so_far = {"t": 18, "owed(fee)": 7, "owed(A)": 5, "opening(A)": 4000}
    tables = run(tmp_path, **market(pay=steps, so_far=so_far))
    assert [column(tables["ndm"], "net", component=name)[:2] for name in ("fee", "coupon")] == [[9, 2], [5, 0]]
    assert column(tables["note_flows"], "factor", position="A", t=0) == approx([0.25])


def test_the_last_date_of_given_flows_is_the_maturity(tmp_path):
    steps = [{"name": "release", "transfer": "reserve", "from": ["reserve"], "to": "collections", "if": "last"}]
    file = write_deal(tmp_path, maturity=2, **market(pay=steps, accounts={"reserve": 100}))
    paid = peal.pay(file, pl.DataFrame({"t": [0, 1, 2], "balance": [1200, 1200, 1200]}))
    assert column(paid, "amount", step="excess") == [0, 100]
