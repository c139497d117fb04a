"""A market deal's months after closing."""

import polars as pl
import pytest
from pytest import approx

from tests.deals import column, loan, loans, run
from tests.market.test_waterfalls import RISKY, market
from tests.support.servicer import alerts, annuities, inputs, instruction, live_deal, month, reports_of, row, run_to

TAPE = annuities(14, term=18, seed=3)
POOL = sum(each["balance"] for each in TAPE)
STEPS = [
    {"name": "servicing", "fee": "1% / 12 * previous(pool)", "to": "servicer"},
    {"name": "coupons", "interest": ["A", "B"], "from": ["collections", "reserve"]},
    {"name": "together", "principal": [["A", "B"]], "amount": "notes - 90% * pool", "if": "not losses"},
    {"name": "in_order", "principal": ["A", "B"], "if": "losses"},
]
TERMS = market(
    {"A": {"balance": round(0.7 * POOL), "coupon": "3%"}, "B": {"balance": round(0.2 * POOL), "coupon": "7%"}},
    STEPS,
    default_after=3,
    accounts={"reserve": 150},
    vertical={"kept": "5%"},
    triggers={"losses": {"when": "total(defaulted) > 1% * opening(pool)"}},
    call={"when": "pool <= 25% * opening(pool)", "price": "pool - late"},
)
EVENTS = [("L1", "de", 2), ("L1", "tr", 7, 400, 30), ("L2", "pe", 3), ("L3", "de", 6), ("L3", "tr", 8, 250, 10)]


@pytest.mark.parametrize("late_first", [False, True])
def test_reports_made_from_a_scenario_reproduce_it_through_a_trigger_and_a_call(tmp_path, late_first):
    log = [f"1,{who},{event},{t},{','.join(map(str, rest or ['', '']))},," for who, event, t, *rest in EVENTS]
    scenario = run(tmp_path / "scenario", TAPE, log=log, **TERMS)
    last, called = scenario["deal_outcomes"].select("t", "called").row(0)
    assert called and 1 < scenario["trigger_outcomes"]["first_on"].item() == 5 < last
    reports = reports_of(TAPE, EVENTS, last)
    for who, _, stop in (each for each in EVENTS if each[1] == "de" and late_first):
        for own in (own for report in reports[stop - 1 : stop + 2] for own in report):
            own["status"] = "late" if own["exposure_id"] == who and own["status"] == "defaulted" else own["status"]
    notice = inputs(tmp_path / "live", (last, "call", "yes"))
    live = run_to(tmp_path / "live", reports, TAPE, pool=RISKY, count=4, ongoing=notice, **TERMS)
    both = live["payments"].join(scenario["net_positions"], on=["t", "position"])
    assert both.height == 5 * last
    assert (both["cents"] / 100).to_list() == approx((both["net"] + both["residual"]).to_list(), abs=0.04)
    replayed = live["net_positions"].filter(scenario=4)
    assert replayed["net"].to_list() == approx(scenario["net_positions"]["net"].to_list(), abs=0.04)  # in cents
    assert live["accounts"]["cash_in_hand"][-1] == approx(0, abs=0.05)
    assert column(live["trigger_levels"], "is_on", trigger="losses") == [t >= 5 for t in range(1, last + 1)]
    before = live["trigger_levels"].filter(trigger="losses", t=4).row(0, named=True)
    assert (before["value"], before["headroom"]) == approx((0, POOL / 100), abs=0.01)
    assert "the pool is sold, by notice" in alerts(live)["outside_cash"]


def test_the_future_goes_on_from_the_reported_balances(tmp_path):
    """One of two loans of 1,200 defaults in month 2. It is written off in month 5, and the other goes on paying."""
    reports = [[row("L0", 1100, 100), row("L1", 1100, 100)], [row("L0", 1100, 0, "defaulted"), row("L1", 1000, 100)]]
    shown = [{"name": name, "receive": name} for name in ("pool", "late", "defaulted", "capital", "interest")]
    ndm = run_to(
        tmp_path,
        reports,
        loans(2),
        **market(pay=[each | {"name": f"s_{each['name']}"} for each in shown], default_after=3),
    )["ndm"]
    expected = {
        "pool": [2200, 2100, 2000, 1900, 700, 600],
        "late": [0, 1100, 1100, 1100, 0, 0],
        "defaulted": [0, 0, 0, 0, 1100, 0],
        "capital": [200, 100, 100, 100, 100, 100],
        "interest": [0] * 6,
    }
    assert {name: approx(column(ndm, "net", component=f"s_{name}")[:6], abs=1e-6) for name in expected} == expected


def test_a_stated_fee_and_a_reported_index_replace_the_plan(tmp_path):
    notes = {"A": {"balance": 1200, "coupon": "index"}}
    pay = [{"name": "servicing", "fee": "5", "to": "servicer"}, {"name": "coupon", "interest": ["A"]}]
    report = [row(balance=1100, collected=100), {"event": "fee", "amount": 7.5}, {"event": "eu", "amount": "1%"}]
    tables = run_to(tmp_path, [report], index="3%", **market(notes, pay))
    assert instruction(tables) == {"servicer": 7.5, "A": 4, "owner": 88.5}
    assert column(tables["ndm"], "net", component="coupon")[:2] == approx([4, 4])
    assert tables["step_payments"].select("component", "cents").rows() == [
        ("servicing", 750),
        ("coupon", 400),
        ("excess", 8850),
    ]


@pytest.mark.slow
def test_a_live_waterfall_has_a_ledger_a_frozen_contract_and_a_report(cli, tmp_path):
    file = live_deal(tmp_path, reports_of(TAPE, EVENTS, 2), TAPE, pool=RISKY, count=10, **TERMS)
    assert "Headroom" in cli("run", file, "--as-of", month(2)).out
    cli("settle", "test", "--as-of", month(2))
    sent, due = (
        cli.rows(f"select sum(amount) as cash from {each} where as_of = '{month(2)}'")
        for each in ("ledger", "payment_instruction")
    )
    assert sent == due and due[0]["cash"] > 0
    assert "Bond-equivalent" in cli("price", "test", "A", "--price", "100%", "--clean").out
    cli("report", "test", "--out", "live.html")
    assert "Headroom" in (tmp_path / "live.html").read_text()
    file.write_text(file.read_text().replace("> 1% *", "> 2% *"))  # which the base scenario does not show
    assert "the contract is frozen" in cli("run", file, "--as-of", month(2), expect=2).err


def test_no_step_pays_after_the_last_date(tmp_path):
    reports = [[row(balance=1200 - 100 * t, collected=100)] for t in (1, 2)]
    tables = run_to(tmp_path, reports, maturity=1, **market())
    assert not any(instruction(tables).values())
    assert tables["alerts"].filter(pl.col("name") == "after_last_date")["severity"].to_list() == ["fail"]


def test_a_defaulted_loan_that_is_bought_back_repays_the_notes(tmp_path):
    reports = [
        [row("L0", 1200, 0, "defaulted"), row("L1", 1100, 100)],
        [row("L0", 0, 0, "repurchased", repurchased=1200), row("L1", 1000, 100)],
    ]
    pay = [{"name": "repay", "principal": ["A"], "amount": "notes - (pool - 200)"}]
    tables = run_to(tmp_path, reports, loans(2), **market({"A": {"balance": 2200}}, pay, default_after=4))
    assert instruction(tables) == {"costs": 0, "A": 1300, "owner": 0}
    assert column(tables["notes"], "expected_loss", position="A") == approx([0])


@pytest.mark.parametrize(
    ("short", "balances"),
    [
        (row("short", 0, 300, "repaid", prepaid=300), [1100, 1000, 900]),
        (row("short", 600, 0, "late"), [1700, 1000, 900]),
    ],
)
def test_with_no_new_event_each_loan_keeps_to_its_own_schedule(tmp_path, short, balances):
    """A loan of 600 over two months prepays, or is late and catches up. The other repays 100 a month."""
    tape = [loan(), loan(exposure_id="short", balance=600, term=2)]
    tables = run_to(
        tmp_path, [[row(balance=1100, collected=100), short]], tape, pool=RISKY, **market({"A": {"balance": 1800}})
    )
    assert column(tables["features"], "thickness", position="A")[1:4] == approx(balances)
    assert "base_loss" not in alerts(tables)
