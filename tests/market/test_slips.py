"""What a typist leaves out of a waterfall or its flows is named, and what was right still runs."""

import pytest
import yaml
from pytest import approx

import peal
from tests.deals import write_csv

FLOWS = [{"t": t, "interest": 1000, "capital": 0, "balance": 120_000} for t in (1, 2)]
COUPON = {"name": "coupon", "interest": ["A"]}


def pay(folder, coupon="4%", step=None, flows=FLOWS, balance=120_000, text=("", ""), **keys):
    steps = [*([{"name": "step"} | step] if step else []), COUPON, {"name": "excess", "rest": "equity"}]
    terms = {"issued": "2026-01-25", "first_payment": "2026-02-25", "pay": steps} | keys
    terms["notes"] = {"A": {"balance": balance, "coupon": coupon}}
    deal = yaml.safe_dump({"name": "test", "closing": "2026-01", "index": "3%", "waterfall": terms})
    (folder / "deal.yaml").write_text(deal.replace(*text))
    write_csv(folder / "flows.csv", [{"t": 0, "balance": 120_000}, *flows])
    return peal.pay(folder / "deal.yaml", folder / "flows.csv")


def amounts(transfers, step="coupon"):
    return [float(amount) for amount in transfers.filter(step=step)["amount"]]


def refused(*args, **keys):
    with pytest.raises(peal.InputError) as refusal:
        pay(*args, **keys)
    return str(refusal.value)


def fee(formula, **more):
    return {"fee": formula, "to": "servicer"} | more


@pytest.mark.parametrize(
    ("step", "key"),
    [({"principal": ["A"], "amount": "HERE"}, "amount"), (fee(1, **{"if": "HERE"}), "if"), (fee("HERE"), "fee")],
)
@pytest.mark.parametrize("blank", ["", "~", "null", "''"])
def test_an_empty_value(tmp_path, step, key, blank):
    assert "pay.step" in refused(tmp_path, step=step, text=("HERE", blank))


@pytest.mark.parametrize(
    "coupon", ["4.8", "3% + 1.25", "index + 0.25", "max(index, 0) + 1.5", "min(index + 1%, 6)", "index + margin"]
)
def test_a_rate_without_its_sign(tmp_path, coupon):
    assert "add the percent sign" in refused(tmp_path, coupon, define={"margin": 1.25})


@pytest.mark.parametrize(
    ("coupon", "interest"),
    [("index + 0.004", 340), ("0.048", 480), ("3% * (1 + 12%)", 336), ("index + 40bp", 340), ("4% * (t > 0)", 400)],
)
def test_what_was_right_still_runs(tmp_path, coupon, interest):
    assert amounts(pay(tmp_path, coupon)) == [interest] * 2


@pytest.mark.parametrize("formula", ["min(0,5% * pool, 300)", "max(1,000, 0.1% * pool)", "min(300, 12,5)"])
def test_a_comma_within_a_number(tmp_path, formula):
    assert "a comma may be within a number" in refused(tmp_path, step=fee(formula))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"step": fee("0.5% / 12")}, "is a rate, and money is wanted"),
        ({"step": fee("pool + 1%")}, "mixes money with a rate"),
        ({"step": fee(1, **{"if": "late > 2%"})}, "mixes money with a rate"),
        ({"step": fee(1, **{"if": "pool"})}, "a condition is wanted"),
        ({"step": fee("pool * pool")}, "money is wanted"),
        ({"coupon": "interest"}, "is money, and a rate is wanted"),
        ({"balance": "BALANCE", "text": ("BALANCE", "120.000")}, "may be decimal, or separate thousands"),
    ],
)
def test_units(tmp_path, keys, cause):
    assert cause in refused(tmp_path, **keys)


def test_empty_cells_of_the_flows(tmp_path):
    assert "column 'balance'" in refused(tmp_path, flows=[FLOWS[0], FLOWS[1] | {"balance": ""}])
    flows = [FLOWS[0] | {"index": "2%", "margin": "2%"}, FLOWS[1] | {"index": "", "margin": ""}]
    transfers = pay(tmp_path, "index + margin", flows=flows, define={"margin": "0.5%"})
    assert amounts(transfers) == [400, 350]


@pytest.mark.parametrize("cell", ["4%", "4,0 %", "400bp", "0.04"])
def test_one_number_wherever_it_is_written(tmp_path, cell):
    write_csv(tmp_path / "margins.csv", [{"t": 0, "margin": cell}])
    in_a_file = {"margin": {"file": "margins.csv", "column": "margin"}}
    in_the_flows = [row | {"margin": cell} for row in FLOWS]
    assert amounts(pay(tmp_path, "margin", define=in_a_file)) == [400, 400]
    assert amounts(pay(tmp_path, "margin", define={"margin": {0: cell}})) == [400, 400]
    assert amounts(pay(tmp_path, "margin", define={"margin": "1%"}, flows=in_the_flows)) == [400, 400]


def test_definitions_cost_what_is_written(tmp_path):
    """Each uses the one before twice, so that written out they have 2 ** 40 terms; and one squares itself."""
    define = {"d0": "1"} | {f"d{n}": f"(d{n - 1} + d{n - 1}) / 2" for n in range(1, 41)}
    define["x"] = "if(t == 1, 0.5, previous(x) * previous(x) / 3 + 0.5)"
    flows = [FLOWS[0] | {"t": t} for t in range(1, 61)]
    paid = amounts(pay(tmp_path, step=fee("100 * x * d40"), flows=flows, define=define), "step")
    assert paid[-1] == approx(100 * (3 - 3**0.5) / 2, abs=0.01)  # the fixed point


@pytest.mark.parametrize("name", ["costs", "fines", "endowment", "super_senior"])
@pytest.mark.parametrize(("block", "value"), [("define", {0: 20, 6: 30}), ("triggers", {"when": "t == 2"})])
def test_no_name_is_replaced_by_a_flow_of_the_pool(tmp_path, name, block, value):
    with pytest.raises(peal.InputError, match="a flow of the pool"):
        pay(tmp_path, **{block: {name: value}})


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("endowment: {1: 500}", "`endowment` is not added"),
        ("ongoing: {amendments: {2026-03: {notes: {A: {coupon: 6%}}}}}", "without the deal's `amendments`"),
    ],
)
def test_paying_given_flows_names_the_terms_that_it_leaves_out(tmp_path, caplog, keys, said):
    caplog.set_level("INFO", "peal")
    pay(tmp_path, text=("name: test\n", f"name: test\n{keys}\n"))
    assert said in caplog.text
