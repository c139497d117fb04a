"""A month after closing, in memory: the actuals, and the future drawn from them."""

from itertools import islice

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from polars.testing import assert_frame_equal
from pytest import approx

import peal
from peal.core.dates import month_number, month_text
from peal.data import example
from peal.deal.exposure_types import TYPES
from peal.operations.opening import open_deal, reopen
from peal.runner.run import Run
from peal.servicing.plans import scheduled
from peal.steps.inputs import Inputs, read_month
from peal.structure.design.entitlements import in_cents
from peal.studies.explain import all_events
from tests.deals import assert_mean, by_scenario, column, design, loan, loans, tables_of
from tests.support.servicer import annuities, live_deal, month, reports_of, row, run_to, write_reports

CONTRACT = ("exposures", "base", "tranches", "gdm", "slices", "gross_positions")
TAPE = annuities(30)
RISKY = {
    "pool": {
        "events": {"de": {"rate": "30%", "recovery": {"rate": "40%", "lag": 2, "cost": 0.1}}, "pe": {"rate": 0.3}}
    },
    "design": design({"pays": "quarterly"}, {"pays": "semiannual"}, {"pays": "bullet"}, {"amount": 20}),
    "inflation": "6%",
}


def paths(file):
    """Each of the closing's scenarios as a servicer would report it."""
    inputs = open_deal(file)
    events = pl.concat(all_events(inputs)).select("scenario", "exposure_id", "event", "month", "amount", "cost")
    for s in range(1, inputs.deal.scenarios.count + 1):
        yield reports_of(TAPE, events.filter(scenario=s).drop("scenario").fill_null(0).rows(), inputs.maturity)


def unlabelled(table):
    return table.drop("as_of")


def test_reports_of_a_scenario_reproduce_its_waterfall(tmp_path):
    file = live_deal(tmp_path, [], TAPE, count=6, **RISKY)
    closing = tables_of(deal := peal.load(file))
    for s, reports in enumerate(islice(paths(file), 4), start=1):
        write_reports(tmp_path, reports)
        for t in (2 * s - 1, len(reports)):
            later = tables_of(deal, as_of=month(t))
            for name in CONTRACT:
                assert_frame_equal(unlabelled(later[name]), unlabelled(closing[name]), check_exact=True)
            for name in ("bib", "cib", "ndm", "net_positions"):
                own = closing[name].filter(pl.col("t") <= t, scenario=s).drop("as_of", "scenario")
                so_far = later[name].filter(pl.col("t") <= t).drop("as_of", "scenario")
                assert_frame_equal(so_far, pl.concat([own] * 6), rel_tol=0, abs_tol=1e-6)
            assert (np.ptp(by_scenario(later["cib"], "available_funds"), axis=0).max() > 1) == (t < len(reports))
        assert later["notes"]["fair_value_se"].max() == approx(0, abs=1e-9)
        for name in ("fair_value", "net_irr"):
            assert column(later["outcomes"], name, scenario=1) == approx(column(closing["outcomes"], name, scenario=s))
        assert later["reconciliation"].is_empty()


@pytest.mark.parametrize("kind", TYPES)
def test_reports_of_the_base_schedule_give_no_loss(tmp_path, kind):
    deal = peal.load(example(kind))
    quiet = [each.model_copy(update={"events": type(each.events)()}) for each in deal.portfolios]
    few = deal.scenarios.model_copy(update={"count": 2})
    changes = {"portfolios": quiet, "events": type(deal.events)(), "scenarios": few, "actuals": tmp_path}
    changes["cash_rate"] = 0  # these reports state no interest on the account
    inputs = reopen(deal := deal.model_copy(update=changes))
    for t, plan in enumerate(scheduled(inputs, 0, [1, 2, 3]), start=1):
        inputs.exposures.select(
            "exposure_id",
            "status",
            balance=pl.when(status="defaulted").then("balance").otherwise(plan["outstanding"]),
            collected=plan["due"] * (pl.col("status") != "defaulted") if kind != "NE" else plan["due"],
        ).write_csv(tmp_path / f"{later_month(deal, t)}.csv")
    closing, later = tables_of(deal), tables_of(deal, as_of=later_month(deal, 3))
    for name in ("cib", "ndm", "performance"):
        assert_frame_equal(unlabelled(later[name]), unlabelled(closing[name]), rel_tol=0, abs_tol=1e-5)
    if kind != "ML":  # whose example has loans in default at closing
        assert later["cib"]["total_loss"].abs().max() < 1e-5
    assert later["reconciliation"].is_empty()


def later_month(deal, t):
    return month_text(month_number(deal.closing) + t)


@pytest.mark.slow
def test_fair_value_is_a_martingale_without_correlation(tmp_path):
    """Each path gets its own seed: with one seed the error of the later runs would not average out."""
    now, discount = 5, 1 + 0.06 / 12
    file = live_deal(tmp_path, [], TAPE, count=10_000, **RISKY)
    closing, values = Run(Inputs(open_deal(file))), []
    for s, reports in enumerate(paths(live_deal(tmp_path, [], TAPE, scenarios={"count": 80, "seed": 9}, **RISKY))):
        write_reports(tmp_path, reports[:now])
        later = read_month(open_deal(file, {"count": 40, "seed": 100 + s}), month(now)).on_contract(
            closing.as_closing()
        )
        features = Run(later).frames(["features"])["features"]
        paid = pl.col("expected_cash") * (pl.col("t") < now) + pl.col("fair_value") * (pl.col("t") == now)
        values.append(features.group_by("position").agg(value=(paid / discount ** pl.col("t")).sum()))
    found, expected = (
        pl.concat(values),
        dict(closing.frames(["notes"])["notes"].select("position", "fair_value").rows()),
    )
    assert column(found, "value", position="A") == approx([expected["A"]] * 80)  # no path touches it
    for note in "BC":
        assert_mean(column(found, "value", position=note), expected[note], errors=3.5)


def cash_from(tables, t):
    return by_scenario(tables["cib"], "available_funds")[:, t:]


def test_partly_prepaid_loan_keeps_its_term(tmp_path):
    for report in (row(balance=550, collected=100, prepaid=550), row(balance=550, collected=650)):
        tables = run_to(tmp_path, [[report]])
        assert cash_from(tables, 1)[0] == approx([650] + [50] * 11)
        assert tables["actuals"]["cpr"][1] == approx(1 - 0.5**12)
        assert tables["actuals"]["prepaid"][1] == approx(550)


def test_default_awaits_what_is_left_of_its_lag_and_recovery(tmp_path):
    pool = {"events": {"de": {"rate": 0, "recovery": {"rate": "50%", "lag": 4}}}}
    reports = [[row(balance=1100, collected=100)], [row(balance=1100, status="defaulted")]]
    assert cash_from(run_to(tmp_path, reports, pool=pool), 2)[0] == approx([0, 0, 0, 0, 550] + [0] * 6)
    reports.append([row(balance=900, status="defaulted", recovered=200)])
    assert cash_from(run_to(tmp_path, reports, pool=pool), 2)[0] == approx([0, 200, 0, 0, 350] + [0] * 6)


def test_late_loans_default_or_cure_at_the_stated_rates(tmp_path):
    late = [[row(f"L{n}", 1200, status="late") for n in range(20)]]
    roll = {"late": {"default": "10%", "cure": "30%"}}
    tables = run_to(tmp_path, late, loans(20), count=1000, ongoing=roll)
    assert_mean(cash_from(tables, 2)[:, 0], 20 * 0.3 * 200)  # a cure brings the missed instalment too
    assert tables["exposure_performance"]["defaulted"].mean() == approx(0.25, abs=0.015)
    assert tables["actuals"]["delinquency"][1] == 1 and "roll_rates" not in tables["alerts"]["name"]
    assert "roll_rates" in run_to(tmp_path, late, loans(20))["alerts"]["name"]


def test_revision_changes_the_future_from_its_month_and_not_the_contract(tmp_path):
    reports = [[row(f"L{n}", 1200 - 100 * t, 100) for n in range(20)] for t in (1, 2)]
    ongoing = {"revisions": {month(2): {"portfolios": {"pool": {"de": {"rate": "90%"}}}}}}
    before, after = (run_to(tmp_path, reports[:t], loans(20), count=500, ongoing=ongoing) for t in (1, 2))
    assert before["cib"]["total_loss"].abs().max() < 1e-9
    assert_mean(cash_from(after, 3)[:, 0], 2000 * 0.1 ** (1 / 12))
    assert_frame_equal(unlabelled(before["gdm"]), unlabelled(after["gdm"]), check_exact=True)


def test_realized_figures_by_hand(tmp_path):
    """Four loans of 1,200 that owe 100 a month. L0 pays, L1 prepays, L2 defaults and L3 falls late."""
    reports = [
        [row("L0", 1100, 100), row("L1", 0, 100, "closed", prepaid=1100), row("L2", 1200, 0, "defaulted")],
        [row("L0", 1000, 100), row("L2", 0, 0, "closed", recovered=500, recovery_cost=20)],
    ]
    reports[0].append(row("L3", 1100, 100))
    reports[1].append(row("L3", 1100, 0, "late"))
    limits = {"alerts": {"severity": "50%", "delinquency": "60%"}, "late": {"default": 1, "cure": 0}}
    tables = run_to(tmp_path, reports, loans(4), ongoing=limits)
    actuals = tables["actuals"]
    assert actuals["cdr"][1:].to_list() == approx([1 - 0.75**12, 0])
    assert actuals["cpr"][1:].to_list() == approx([1 - (2 / 3) ** 12, 0])
    assert actuals["pool_factor"].to_list() == approx([1, 3400 / 4800, 2100 / 4800])
    assert actuals.select("severity", "delinquency", "cumulative_default").row(2) == approx((0.6, 11 / 21, 0.25))
    # A is owed 400 a month. The cost of recovery ranks above it.
    assert tables["accounts"].select("received", "paid", "cash_in_hand").rows()[1:] == [
        (1400, 400, 1000),
        (600, 420, 1180),
    ]
    assert column(tables["alerts"], "name", severity="fail") == ["severity"]


def test_percentile_and_three_views_of_the_loss(tmp_path):
    """By month 2 the closing's four scenarios have lost 0, 100, 200 and 400, and the pool has lost 200."""
    log = ["2,L0,de,2", "3,L0,de,1", "4,L0,de,1", "4,L1,de,1"]
    reports = [[row("L0", 1200, 0, "defaulted"), row("L1", 1200 - 100 * t, 100)] for t in (1, 2)]
    outlook = run_to(tmp_path, reports, loans(2), log=log, count=4)["loss_outlook"]
    views = ["expected_at_closing", "actual", "expected_from_here", "percentile"]
    assert outlook.select(views).row(2) == approx((175, 200, 200, 2.5 / 4))
    assert outlook.select(views).row(12) == (approx((1100 + 1200 + 2400) / 4), None, approx(1200), None)


def test_hedging_time_by_hand(tmp_path):
    """After a prepayment in month 3 the cash covers all that A is owed. Otherwise only its last payment does."""
    paying = [[row(balance=1200 - 100 * t, collected=100)] for t in (1, 2)]
    for last, expected in ((row(collected=100, prepaid=900), 3), (row(balance=900, collected=100), 12)):
        assert column(run_to(tmp_path, [*paying, [last]])["hedging"], "hedging_time", position="A") == [expected]
    tables = run_to(tmp_path, [*paying, [row(balance=1000, status="defaulted")]])
    assert column(tables["hedging"], "hedging_time", position="A") == [None]
    assert column(tables["payments"], "arrears", position="A") == [0, 0, 0, 100]


def test_cents_of_thirds():
    assert in_cents(np.full((3, 3), 1 / 3)).tolist() == [[34, 33, 33], [33, 34, 33], [33, 33, 34]]


@settings(max_examples=200)
@given(arrays(float, (8, 4), elements=st.just(0.0) | st.floats(0, 1e7)))
def test_cents_sum_exactly_and_never_drift(exact):
    cents = in_cents(exact)
    unpaid = (100 * exact - cents).cumsum(axis=0)
    assert (cents >= 0).all() and not cents[exact == 0].any()
    assert (unpaid.sum(axis=1) > -1e-3).all() and (unpaid.sum(axis=1) < 1).all()
    assert np.abs(unpaid).max() < exact.shape[1]


FIRST = [row("L0", 1100, 100), row("L1", 1100, 100)]
SECOND = row("L0", 1000, 100)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ([SECOND, row("L1", 1000, 100), row("X", 5)], "'X' is not an exposure of this deal"),
        ([SECOND, SECOND, row("L1", 1000, 100)], "'L0' is repeated in one month's report"),
        ([SECOND], "1 open loan vanished: 'L1'"),
        ([SECOND, row("L1", 1150)], "'L1' has a balance that rose"),
        ([SECOND, row("L1", -3, 1103)], "is negative"),
        ([SECOND, row("L1", 1000, "a lot")], "'a lot'"),
    ],
)
def test_report_that_does_not_reconcile(tmp_path, second, message):
    with pytest.raises(peal.InputError, match=message) as refusal:
        run_to(tmp_path, [FIRST, second], loans(2))
    assert "2026-03.csv" in str(refusal.value)


def test_missing_month_is_named(tmp_path):
    deal = peal.load(live_deal(tmp_path, [FIRST] * 3, loans(2)))
    (tmp_path / "reports" / "2026-03.csv").unlink()
    with pytest.raises(peal.InputError, match=r"2026-03.*has no report"):
        tables_of(deal, as_of="2026-04")


def test_reversals_and_late_recoveries_are_ordinary(tmp_path):
    reports = [
        [row("L0", 1100, 100), row("L1", 0, 0, "written_off")],
        [row("L0", 1200, -100, "late")],
        [row("L0", 900, 300), row("L1", 0, 0, "closed", recovered=240)],
    ]
    tables = run_to(tmp_path, reports, loans(2))
    assert tables["accounts"]["received"].to_list() == [0, 100, -100, 540]
    assert tables["accounts"]["paid"].to_list() == [0, 100, 0, 440]
    assert tables["actuals"]["severity"].to_list() == [None, 1, 1, approx(0.8)]
    assert tables["reconciliation"].is_empty()


def test_balance_that_falls_without_cash_is_flagged(tmp_path):
    tables = run_to(tmp_path, [[row(balance=1000, collected=100)]], [loan()])
    assert tables["reconciliation"].select("exposure_id", "amount").rows() == [("a", 100)]
    assert "reconciliation" in tables["alerts"]["name"]


def test_adjustment_lets_a_balance_rise_and_names_it(tmp_path):
    tables = run_to(tmp_path, [[row(balance=1230, status="late", adjustment=30)]])
    assert tables["reconciliation"].select("exposure_id", "issue", "amount").rows() == [("a", "balance rose", 30)]


def test_rows_of_the_whole_deal(tmp_path):
    report = [row(balance=1100, collected=100), {"event": "ec", "amount": 30}, {"event": "z", "amount": 50}]
    assert run_to(tmp_path, [report])["bib"].filter(t=1).select("fines", "endowment").rows() == [(30, 50)]
