"""Capital and the legal tests against the regulation's text. Each expected figure is worked out here."""

import math

import numpy as np
import polars as pl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm

import peal
from tests.deals import ROOT, column, component, design, loan, loans, problems, run, status, tables_of
from tests.features.test_capital import CORPORATE, SA, layered, weights
from tests.features.test_legal import LOG, TAPE, found, kept
from tests.support.servicer import live_deal, month, row, run_to

SA6 = {"method": "sec-sa", "k_sa": "6%"}
REGULATORY = ("risk_weights", "capital", "compliance")


def ssfa(k, a, d, p=1.0):
    """Articles 259(1) and 261(1), with the floor."""
    if d <= k:
        return 12.5
    above = p * k * (math.exp(-max(a - k, 0) / (p * k)) - math.exp(-(d - k) / (p * k)))
    return max(12.5 * (max(k - a, 0) + above) / (d - a), 0.15)


def nominals(tables, total, t=0):
    """What the notes are still promised of each component, at the one rate that made them sum to `total`."""
    gdm = tables["gdm"].filter(pl.col("priority") > 2)
    cash = {name: own["gross"].to_numpy() for (name,), own in gdm.partition_by("component", as_dict=True).items()}

    def worth(flows, rate):
        return sum(amount / (1 + rate) ** u for u, amount in enumerate(flows) if u)

    rate = brentq(lambda rate: sum(worth(each, rate) for each in cash.values()) - total, -0.01, 0.1, xtol=1e-15)
    return {name: min(worth(each, rate), worth(each[t:], rate)) for name, each in cash.items()}


def example(folder, kind, change=(), **keys):
    """One of the shipped deals, with these keys, and these last components, in place of its own."""
    home = ROOT / "data" / kind
    deal = {key: value for key, value in yaml.safe_load((home / "deal.yaml").read_text()).items() if key != "actuals"}
    for portfolio in deal["portfolios"]:
        portfolio |= {key: str(home / portfolio[key]) for key in ("tape", "schedule") if key in portfolio}
    deal["design"] = [each for each in deal["design"] if each["name"] not in {own["name"] for own in change}] + [
        *change
    ]
    deal |= {"scenarios": {"count": 100}, "stress": None, "optimize": None, "ongoing": {}} | keys
    (folder / "deal.yaml").write_text(yaml.safe_dump(deal))
    return tables_of(peal.load(folder / "deal.yaml"))


def at(tables, name, t=0):
    return tables["risk_weights"].filter(component=name, t=t).row(0, named=True)


def test_a_method_measures_on_balances_unless_the_deal_says_gross(tmp_path):
    tables = example(tmp_path, "consumer", capital=SA6)
    pool = tables["exposures"]["balance"].sum()
    own = nominals(tables, pool)
    a, d = own["junior"] / pool, (own["junior"] + own["mezzanine"]) / pool
    mezzanine = at(tables, "mezzanine")
    assert [mezzanine[name] for name in ("attachment", "detachment", "risk_weight")] == approx([a, d, ssfa(0.06, a, d)])
    assert (mezzanine["points"], status(tables, "capital_rules")) == ("principal", "pass")
    note = column(tables["features"], "regulatory_capital", position="B", t=0)
    assert note == approx([0.08 * 0.95 * own["mezzanine"] * ssfa(0.06, a, d)])
    gross = example(tmp_path, "consumer", capital=SA6 | {"points": "gross"})
    assert at(gross, "mezzanine")["attachment"] == column(gross["component_features"], "attachment", t=0)[-2]
    assert (gross["capital"]["points"][0], status(gross, "capital_rules")) == ("gross", "warn")


def test_inflation_moves_nothing_in_the_mortgage_example(tmp_path):
    keys = {
        "change": [component("junior", "FLT", {"C": 0.5, "retention": 0.5}, pays="bullet")],
        "capital": {"method": "sec-sa", "k_sa": "2.8%"},
        "compliance": {"retained": ["C"], "retention": "first_loss"},
    }
    low, high = (example(tmp_path, "ML", inflation=each, **keys) for each in ("2%", "6%"))
    pool = low["exposures"]["balance"].sum()
    d = nominals(low, pool)["junior"] / pool
    w = low["exposures"].filter(pl.col("status") != "current")["balance"].sum() / pool
    for tables in (low, high):
        assert at(tables, "junior")["risk_weight"] == approx(ssfa(0.028 * (1 - w) + 0.5 * w, 0, d))
        assert found(tables, "retention")[1] == approx(0.5 * d)


def revolving_k(pd, lgd):
    return lgd * norm.cdf((norm.ppf(pd) + 0.2 * norm.ppf(0.999)) / math.sqrt(0.96))


def test_lgd_of_cards_is_at_least_half(tmp_path):
    tables = example(tmp_path, "CC", capital={"method": "sec-irba", "pd": "3%", "lgd": "25%"})
    assert at(tables, "senior")["k"] == approx(revolving_k(0.03, 0.5)) == approx(0.0494, abs=5e-5)
    assert "`lgd` is raised to its floor of 50" in column(tables["checks"], "detail", name="irb_floors")[0]


@pytest.mark.parametrize(
    ("terms", "pd", "lgd"),
    [
        ({"asset_class": "revolving"}, 0.001, 0.5),
        ({"asset_class": "mortgage"}, 0.0005, 0.05),
        ({"asset_class": "other_retail"}, 0.0005, 0.3),
        ({"asset_class": "other_retail", "secured_by": "physical"}, 0.0005, 0.15),
        (CORPORATE, 0.0005, 0.25),
        (CORPORATE | {"secured_by": "property"}, 0.0005, 0.1),
    ],
)
def test_irb_floors(tmp_path, terms, pd, lgd):
    """Articles 160(1), 161(4), 163(1) and 164(4)."""
    low, floor, above = (
        layered(tmp_path, {"method": "sec-irba", "pd": pd * times, "lgd": lgd * times} | terms)
        for times in (0.5, 1, 1.01)
    )
    assert_frame_equal(low["risk_weights"], floor["risk_weights"])
    assert weights(above, "k")[0] > 1.015 * weights(floor, "k")[0]  # both have moved
    assert [status(each, "irb_floors") for each in (low, floor)] == ["warn", "pass"]


def test_retention_of_a_non_performing_pool_is_on_its_net_value(tmp_path):
    tables = example(
        tmp_path,
        "NE",
        [component("junior", "FLT", {"C": 0.4, "retention": 0.6}, pays="bullet")],
        capital={"method": "sec-sa", "k_sa": "12%"},
        compliance={"retained": ["C"], "retention": "first_loss"},
    )
    promised = [sum(column(tables["gdm"], "gross", component=name)) for name in ("senior", "mezzanine", "junior")]
    assert found(tables, "retention")[1:] == (approx(0.4 * promised[2] / sum(promised)), "pass")


def test_risk_transfer_stands_once_the_sold_mezzanine_is_repaid(tmp_path):
    tables = example(tmp_path, "AL", capital=SA6, compliance={"retained": ["C", "retention"]})
    assert 0 in column(tables["risk_weights"], "exposure", component="mezzanine")
    own = tables["compliance"].filter(name="risk_transfer")
    assert own["figure"].to_list() == approx([0.05] * own.height) and status(tables, "risk_transfer") == "pass"


def test_only_the_lowest_tranche_is_the_first_loss(tmp_path):
    parts = [
        component("mezzanine", "SLT", {"B": 0.95, "retention": 0.05}, pays="bullet"),
        component("upper", "FLT", {"K": 0.95, "retention": 0.05}, pays="bullet", share=0.5),
        component("junior", "FLT", {"C": 0.95, "retention": 0.05}, pays="bullet"),
    ]
    positions = {"costs": ["servicer"], "notes": ["A", "B", "K", "C", "retention"]}
    tables = example(
        tmp_path, "AL", parts, capital=SA6, positions=positions, compliance={"retained": ["retention", "K"]}
    )
    pool = tables["exposures"]["balance"].sum()
    own = nominals(tables, pool)
    a, d, top = np.cumsum([own["junior"], own["upper"], own["mezzanine"]]) / pool
    upper, mezzanine = own["upper"] * ssfa(0.06, a, d), own["mezzanine"] * ssfa(0.06, d, top)
    share = (upper + 0.05 * mezzanine) / (upper + mezzanine)
    assert found(tables, "risk_transfer") == ("CRR Art. 244(2)(a)", approx(share), "fail")


def test_cards_above_75_percent_do_not_get_the_weights_of_sts(tmp_path):
    claimed, plain = (example(tmp_path, "CC", capital=SA | {"sts": sts}) for sts in (True, False))
    assert_frame_equal(claimed["risk_weights"], plain["risk_weights"])
    assert "243(2)(b)" in column(claimed["checks"], "detail", name="sts")[0] and status(claimed, "sts") == "warn"


@pytest.mark.parametrize(
    ("kind", "k_sa", "count", "collateral", "broken"),
    [
        ("CL", "8%", 50, 10, ""),
        ("CL", "8.1%", 50, 10, "(b)"),
        ("CL", "8%", 49, 10, "(a)"),
        ("AL", "6%", 50, 9, ""),
        ("AL", "6.1%", 50, 10, "(b)"),
        ("ML", "3.2%", 50, 10, ""),
        ("ML", "3.3%", 50, 10, "(b)"),
        ("ML", "3.2%", 50, 9.99, "(d)"),
    ],
)
def test_conditions_of_sts(tmp_path, kind, k_sa, count, collateral, broken):
    pool = {"type": kind, "events": {"de": {"rate": 0, "recovery": {"collateral": 0.5, "lag": 1}}}}
    tape = loans(count, balance=10, term=36, amortization="bullet", collateral=collateral)
    tables = layered(tmp_path, SA | {"k_sa": k_sa, "sts": True}, pool=pool, tape=tape)
    assert weights(tables, "p")[0] == (1 if broken else 0.5)
    assert f"243(2){broken}" in column(tables["checks"], "detail", name="sts")[0]


@pytest.mark.parametrize(("days", "w"), [(5, 0), (89, 0), (90, 0.1), ("", 0.1)])
def test_w_counts_ninety_days(tmp_path, days, w):
    tape = [each | {"status": "late", "days_late": days} if n < 2 else each for n, each in enumerate(loans(20))]
    assert weights(run(tmp_path, tape, capital=SA), "k")[0] == approx(0.08 * (1 - w) + 0.5 * w)
    report = [
        row(f"L{n}", 1100, 100, "late" if n < 2 else "current", days_late=days if n < 2 else 0) for n in range(20)
    ]
    live = run_to(tmp_path, [report], loans(20), capital=SA)
    assert [weights(live, "k", t)[0] for t in (0, 1, 5)] == approx([0.08] + [0.08 * (1 - w) + 0.5 * w] * 2)


def test_w_reads_the_days_of_an_esma_tape(tmp_path):
    same = {"RREL6": "2026-01-31", "RREL24": "2026-11-30", "RREL30": 10000, "RREL43": 0}
    tape = [
        {"RREL2": n, "RREL3": n, "RREL68": 5 * (n < 2), "RREL69": "ARRE" if n < 2 else "PERF"} | same for n in range(20)
    ]
    tables = run(tmp_path, tape, pool={"type": "ML"}, capital=SA | {"k_sa": "2.8%"})
    assert column(tables["exposures"], "status").count("late") == 2 and weights(tables, "k")[0] == approx(0.028)


def serviced(folder, count, term, fate, months, **keys):
    """Linear loans of 12,000 at 12%. `fate` gives a loan's status in the month in which it leaves its schedule."""
    reports, gone = [], set()
    for t in range(1, months + 1):
        before, rows = 12000 * (1 - (t - 1) / term), []
        for n in sorted(set(range(count)) - gone):
            own = fate(n, t) or ("repaid" if t == term else "current")
            paid = {"repaid": before * 1.01, "current": 12000 / term + before / 100}.get(own, 0)
            rows.append(row(f"L{n}", {"defaulted": before, "current": before - 12000 / term}.get(own, 0), paid, own))
            gone |= {n} if own != "current" else set()
        reports.append(rows)
    return run_to(
        folder,
        reports,
        loans(count, balance=12000, rate="12%", term=term),
        pool={"events": {"de": {"rate": "5%", "correlation": "15%", "recovery": {"rate": "40%", "lag": 3}}}},
        scenarios={"count": 200},
        tranching={"alpha": "90%", "tail": "superquantile"},
        design=design(fees={"rate": "1%"}, junior={"pays": "bullet"}),
        **keys,
    )


def test_losses_take_the_seniors_attachment_to_zero(tmp_path):
    tables = serviced(tmp_path, 30, 24, lambda n, t: "written_off" * (n // 2 == t - 1), 6, capital=SA6)
    senior = at(tables, "senior", 6)
    assert (senior["attachment"], senior["detachment"], senior["risk_weight"]) == approx((0, 1, 1.5))
    assert {"senior_arrears", "tail_loss"} <= set(tables["alerts"]["name"])


@pytest.mark.parametrize("cash_weight", [0, 0.2])
def test_cash_is_in_the_pool_for_the_points_and_the_charge(tmp_path, cash_weight):
    def fate(n, t):
        return "repaid" * (n < 9 and t == 2) + "defaulted" * (t == 3)

    tables = serviced(tmp_path, 10, 12, fate, 3, capital=SA6 | {"cash_weight": cash_weight})
    cash = 11200 + 9 * 11110 + 1110 - tables["gdm"].filter(pl.col("t") <= 3)["gross"].sum()
    k, a = (
        (5000 + 0.08 * cash_weight * cash) / (10000 + cash),
        1 - nominals(tables, 120000, 3)["senior"] / (10000 + cash),
    )
    senior = at(tables, "senior", 3)
    assert (senior["k"], senior["attachment"], senior["risk_weight"]) == approx((k, a, ssfa(k, a, 1)))
    assert senior["risk_weight"] < 0.5


def test_n_counts_the_loans_that_are_still_open(tmp_path):
    capital = {"method": "sec-irba", "pd": "2%", "lgd": "45%"} | CORPORATE
    tables = serviced(tmp_path, 30, 12, lambda n, t: "repaid" * (n < 25 and t == 2), 3, capital=capital)
    cash = 30 * 1120 + 25 * 11110 + 5 * 2210 - tables["gdm"].filter(pl.col("t") <= 3)["gross"].sum()
    k = (1.1486 / 12.5 + 0.02 * 0.45) * 45000 / (45000 + cash)  # Basel II, Annex 5, gives 114.86%
    p, a = 0.11 + 2.61 / 5 - 2.91 * k + 0.68 * 0.45 + 0.07, 1 - nominals(tables, 360000, 3)["senior"] / (45000 + cash)
    senior, later = at(tables, "senior", 3), at(tables, "senior", 6)
    assert (senior["k"], senior["p"], senior["risk_weight"]) == approx((k, p, ssfa(k, a, 1, p)), rel=1e-3)
    assert later["p"] == approx(0.11 + 2.61 / 5 - 2.91 * later["k"] + 0.68 * 0.45 + 0.07)
    assert at(tables, "senior", 1)["p"] == 0.3  # granular then


def test_credit_risk_at_closing_stays_true(tmp_path):
    tables = serviced(
        tmp_path, 10, 12, lambda n, t: "", 12, compliance={"retained": ["B", "C"], "require": "credit_risk"}
    )
    assert status(tables, "credit_risk") == "pass" and "credit_risk" not in tables["alerts"]["name"]


def test_stated_nominal_amounts_leave_the_surplus_as_a_first_loss(tmp_path):
    nominal = {"layer0": 700, "layer1": 150, "layer2": 100, "mezzanine": 0, "junior": 0}
    tables = layered(tmp_path, SA, nominal=nominal, compliance={"retained": "C", "retention": "first_loss"})
    assert weights(tables, "attachment") == approx([0.3, 0.15, 0.05]) and weights(tables, "exposure") == [700, 150, 100]
    assert (at(tables, "(reserve)")["exposure"], at(tables, "(reserve)")["risk_weight"]) == approx((50, 12.5))
    assert found(tables, "retention")[1] == approx((50 + 0.95 * 100) / 1000)
    assert "Give one for each of: senior, mezzanine" in problems(tmp_path, nominal={"senior": 1000})
    whole = {"senior": 1200, "mezzanine": 0, "junior": 0}
    assert "would not follow" in problems(tmp_path, nominal=whole, optimize={"maximize": "senior_size"})


def test_reserve_is_a_first_loss_of_those_who_get_it_back(tmp_path):
    tables, k = layered(tmp_path, SA, reserve=250), 80 / 1250
    assert weights(tables, "attachment") == approx([450 / 1250, 350 / 1250, 0.2]) and weights(tables, "k") == approx(
        [k] * 3
    )
    assert at(tables, "(reserve)")["risk_weight"] == approx(ssfa(k, 0, 0.2))
    own = 0.08 * (95 * ssfa(k, 0.2, 0.28) + 250 * ssfa(k, 0, 0.2))
    assert column(tables["features"], "regulatory_capital", t=0, position="C") == approx([own])


def test_reserve_counts_only_while_it_can_bear_a_loss(tmp_path):
    tape = [loan(balance=1000, amortization="bullet"), loan(exposure_id="b", balance=60, amortization="bullet")]
    tables = run_to(tmp_path, [[row("a", 1000), row("b", status="written_off")]], tape, capital=SA, reserve=100)
    assert [at(tables, "(reserve)", t)["exposure"] for t in (0, 1, 5)] == approx([100, 40, 40])


def test_reserve_that_a_cost_shares_in_attaches_at_zero(tmp_path):
    tables = run(tmp_path, design=design(junior={"to": {"C": 0.5, "servicer": 0.5}}), capital=SA, reserve=300)
    assert [at(tables, "(reserve)")[name] for name in ("attachment", "detachment", "exposure")] == approx([0, 0.2, 150])


def test_endowment_that_is_paid_out_at_closing_is_no_enhancement(tmp_path):
    assert weights(layered(tmp_path, SA, endowment={0: 300}), "attachment") == approx([0.2, 0.1, 0])


def test_nominal_amounts_that_do_not_fit_the_cash(tmp_path):
    with pytest.raises(peal.InputError, match="promised no cash"):
        run(tmp_path, capital=SA, nominal={"senior": 1000, "mezzanine": 0, "junior": 200})["capital"]
    [short] = column(
        run(tmp_path, capital=SA | {"discount": 0.6}, maturity=6)["checks"], "detail", name="capital_rules"
    )
    assert "promised only 600.00" in short and "`discount` is not used" in short


def test_vertical_retention_is_of_the_tranches_with_a_nominal_amount(tmp_path):
    nominal = {"senior": 700, "mezzanine": 300, "junior": 0}
    tables = kept(tmp_path, 0.05, 0.05, nominal=nominal, compliance={"retention": "vertical"})
    assert found(tables, "retention")[1:] == (approx(0.05), "pass")


def test_cap_of_a_pool_that_is_all_cash(tmp_path):
    keys = {"capital": SA | {"cash_weight": 0.2}, "compliance": {"retained": "A"}}
    tables = run_to(tmp_path, [[row(collected=1200, status="repaid")]], **keys)
    assert tables["capital"]["retained_cap"][1] == approx(0.08 * 0.2 * 1100)


def test_overall_cap(tmp_path):
    """Article 268. The pool would need 80, and all of its notes together need about twice that."""
    keys = {"compliance": {"retained": "R"}}
    plain, capped = (layered(tmp_path, SA | {"overall_cap": cap}, **keys) for cap in (False, True))
    blend = 0.08 * np.dot([800, 100, 100], [ssfa(0.08, 0.2, 1), ssfa(0.08, 0.1, 0.2), ssfa(0.08, 0, 0.1)])
    figures = ("retained_capital", "retained_cap", "notes_capital")
    assert plain["capital"].select(figures).row(0) == approx((0.05 * blend, 4, blend))
    assert capped["capital"].select(figures).row(0) == approx((4, 4, 0.95 * blend + 4))  # not for investors, in SEC-SA
    irba = layered(tmp_path, {"method": "sec-irba", "k_irb": "8%", "lgd": "45%", "overall_cap": True} | CORPORATE)
    assert column(irba["features"], "regulatory_capital", t=0, position="C") == approx([0.95 * 80])


@pytest.mark.parametrize(
    ("terms", "collection", "senior", "cap"),
    [
        ({"k_irb": "62%"}, 4, 12.5 * 0.02 / 0.4, 20),  # 2% unexpected, and an expected 60% that the discount covers
        ({"k_irb": "61%"}, 4, 0.5, 10),
        ({"k_irb": "66%"}, 4, 1, 60),
        ({"k_irb": "61%"}, 5, 1, 110),
        ({"k_irb": "61%"}, 5.1, None, 610),  # a discount below 50% does not qualify
    ],
)
def test_caps_of_a_non_performing_pool(tmp_path, terms, collection, senior, cap):
    """Article 269a(5) and (6)."""
    capital = {"method": "sec-irba", "lgd": "60%", "look_through": True} | CORPORATE | terms
    tape = loans(100, balance=10, term=36, collection=collection)
    tables = layered(tmp_path, capital, pool={"type": "NE"}, tape=tape, compliance={"retained": ["A", "C", "R"]})
    assert weights(tables)[0] == approx(senior or max(weights(tables, "formula_weight")[0], 1))
    assert tables["capital"]["retained_cap"][0] == approx(cap)


def test_only_the_originator_takes_the_discount_off_the_look_through(tmp_path):
    """Article 269a(6). R keeps 5% of the senior at 12.5 x 2% / 40%; the 95% that is sold stays at 100%."""
    capital = {"method": "sec-irba", "lgd": "60%", "k_irb": "62%", "look_through": True} | CORPORATE
    tape = loans(100, balance=10, term=36, collection=4)
    tables = layered(tmp_path, capital, pool={"type": "NE"}, tape=tape, compliance={"retained": ["R"]})
    (senior, *others), (sold, *lower) = weights(tables, "exposure"), weights(tables)
    assert sold == approx(1)
    of = dict(tables["features"].filter(t=0).select("position", "regulatory_capital").rows())
    assert of["A"] == approx(0.08 * 0.95 * senior)
    assert of["R"] == approx(0.08 * 0.05 * (0.625 * senior + np.dot(others, lower)))


def test_losses_use_up_the_discount(tmp_path):
    """Article 269a(7): 600 of discount, less 100 that is written off, against an expected loss of 70% of 900."""
    tape = [
        loan(exposure_id=n, balance=each, collection=0.4 * each, amortization="")
        for n, each in (("a", 900), ("b", 100))
    ]
    capital = {"method": "sec-irba", "pd": "100%", "lgd": "70%"} | CORPORATE
    report = [row("a", 900), row("b", status="written_off")]
    tables = run_to(tmp_path, [report], tape, pool={"type": "NE"}, capital=capital, compliance={"retained": "A"})
    assert column(tables["capital"], "retained_cap")[:2] == approx([700 - 600, 630 - 500])


def test_inputs_change_from_a_month_and_leave_the_past(tmp_path):
    revisions = {month(2): {"capital": {"k_sa": "4%"}}, month(3): {"capital": {"pd": "3%", "lgd": "60%"}}}
    capital = {"method": "auto", "k_sa": "8%", "asset_class": "revolving"}
    reports = [[row(balance=1200 - 100 * t, collected=100)] for t in (1, 2, 3)]
    deal = peal.load(live_deal(tmp_path, reports, capital=capital, ongoing={"revisions": revisions}))
    irb = revolving_k(0.03, 0.6)
    for now, expected in enumerate([[0.08] * 5] * 2 + [[0.08, 0.08, 0.04, 0.04, 0.04], [0.08, 0.08, 0.04, irb, irb]]):
        tables = tables_of(deal, as_of=month(now))
        assert column(tables["risk_weights"], "k", component="senior")[:5] == approx(expected)
        assert column(tables["capital"], "pool_weight")[:5] == approx([12.5 * k for k in expected])


@pytest.mark.parametrize(
    ("capital", "revision", "message"),
    [
        (SA, {"k_sa": "75%"}, "looks like a risk weight"),
        (SA, {"ratings": {"senior": 1}}, "would not be used"),
        (SA, {"method": "auto"}, "method"),
        (None, {"k_sa": "6%"}, "Give `capital` a `method`"),
    ],
)
def test_revision_that_cannot_work(tmp_path, capital, revision, message):
    said = problems(tmp_path, capital=capital, ongoing={"revisions": {month(2): {"capital": revision}}})
    assert message in said and month(2) in said


methods = st.sampled_from([SA, SA | {"k_sa": "3%"}, {"method": "sec-irba", "pd": "2%", "lgd": "45%"} | CORPORATE])


@settings(max_examples=10)
@given(methods, st.floats(-0.02, 0.3), st.sampled_from([0, 40]), st.sampled_from(["CL", "NE"]), st.booleans())
def test_no_regulatory_figure_moves_with_inflation(tmp_path_factory, capital, inflation, reserve, kind, live):
    event = {"de": {"rate": "10%"}} if kind == "CL" else {"fr": {"rate": "10%"}}
    terms = {"amortization": "bullet"} if kind == "CL" else {"collection": 55}
    keys = {"pool": {"type": kind, "events": event}, "count": 20, "reserve": reserve, "capital": capital}
    keys |= {"compliance": {"retained": "C"}, "tape": loans(10, balance=100, rate="12%", **terms)}
    reports = [[row(f"L{n}", 100, int(kind == "CL")) for n in range(10)]] * live
    one, other = (run_to(tmp_path_factory.mktemp("i"), reports, inflation=each, **keys) for each in (0, inflation))
    for name in REGULATORY:
        assert_frame_equal(one[name], other[name], check_exact=True)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    methods,
    st.integers(0, 8),
    st.integers(0, 8),
    st.sampled_from(["written_off", "defaulted"]),
    st.sampled_from([0, 9000]),
)
def test_a_further_loss_never_lowers_a_weight(tmp_path_factory, capital, repaid, lost, fate, reserve):
    def after(losses):
        def status_of(n, t):
            return "repaid" * (n < repaid and t == 1) + fate * (n >= 20 - losses and t == 2)

        tables = serviced(tmp_path_factory.mktemp("l"), 20, 12, status_of, 2, capital=capital, reserve=reserve)
        return dict(tables["risk_weights"].filter(pl.col("exposure") > 0, t=2)["component", "risk_weight"].rows())

    before, now = after(lost), after(lost + 1)
    assert "senior" in now and all(now[name] >= before[name] - 1e-9 for name in now), (before, now)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.lists(st.sampled_from([0, 0.05, 0.3, 0.6, 1]), min_size=3, max_size=3),
    st.integers(0, 2),
    st.sampled_from([0.02, 0.3, 0.5, 0.9, 0.98]),
    st.sampled_from([None, SA, SA | {"k_sa": "1%"}, SA | {"k_sa": "30%"}]),
    st.sampled_from([LOG, [f"{s},L{n},de,3" for s in (1, 2, 3, 4) for n in range(10)]]),
)
def test_cutting_a_tranche_never_passes_a_failed_test(tmp_path_factory, shares, which, share, capital, log):
    whole = design(*({"to": {note: 1 - own, "R": own}} for note, own in zip("ABC", shares, strict=True)))
    cut = [*whole[: which + 1], whole[which + 1] | {"name": "upper", "share": share}, *whole[which + 1 :]]
    keys = {
        "positions": {"costs": ["servicer"], "notes": [*"ABCR"]},
        "compliance": {"retained": "R"},
        "capital": capital,
    }
    before, after = (run(tmp_path_factory.mktemp("c"), TAPE, log, 4, design=each, **keys) for each in (whole, cut))
    for name in ("retention", "risk_transfer"):
        assert (status(before, name), status(after, name)) != ("fail", "pass")


def test_a_first_loss_that_is_cut_in_two_is_still_kept(tmp_path):
    """30% of it is too much. As cut, its upper half is a mezzanine of which 30% may be kept."""
    held = {"to": {"C": 0.7, "R": 0.3}}
    parts = design(junior=held)
    parts.insert(3, parts[3] | {"name": "upper", "share": 0.5})
    log = [f"{s},L{n},de,3" for s in (1, 2, 3, 4) for n in range(10)]
    keys = {"positions": {"costs": ["servicer"], "notes": [*"ABCR"]}, "compliance": {"retained": "R"}, "capital": SA6}
    tables = run(tmp_path, TAPE, log, 4, design=parts, **keys)
    assert found(tables, "risk_transfer") == ("CRR Art. 244(2)(a)", approx(0.3), "fail")
    assert "kept alike were one" in column(tables["checks"], "detail", name="risk_transfer")[0]
