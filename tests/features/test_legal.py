"""Each legal test, on a deal that passes it and one that fails."""

import pytest
from pytest import approx

from peal.operations.opening import open_deal
from tests.deals import column, component, design, loan, loans, run, status, write_deal

# Of 100 bullets, none defaults in three scenarios and 32 in the fourth: FLT is 80, SLT 240 and CLT 680.
TAPE = loans(100, balance=10, amortization="bullet")
LOG = [f"4,L{n},de,3" for n in range(32)]
POSITIONS = {"costs": ["servicer"], "notes": ["A", "B", "C", "R"]}


def kept(folder, senior=0, mezzanine=0, junior=0, tape=TAPE, log=LOG, compliance=None, **keys):
    parts = (
        {"to": {note: 1 - share, "R": share} if not isinstance(share, dict) else share}
        for note, share in zip("ABC", (senior, mezzanine, junior), strict=True)
    )
    compliance = {"retained": "R"} | (compliance or {})
    return run(folder, tape, log, 4, design=design(*parts), positions=POSITIONS, compliance=compliance, **keys)


def found(tables, name, t=0):
    return tables["compliance"].filter(name=name, t=t).select("article", "figure", "verdict").row(0)


@pytest.mark.parametrize(
    ("shares", "article", "figure", "verdict"),
    [
        ((0.05, 0.05, 0.05), "6(3)(a)", 0.05, "pass"),
        ((0.05, 0.049, 0.05), "6(3)(a)", 0.049, "fail"),
        ((0, 0, 1), "6(3)(d)", 0.08, "pass"),
        ((0, 0, 0.6), "6(3)(d)", 0.048, "fail"),
        ((0, 1, 0.6), "6(3)(d)", 0.048, "fail"),  # what is kept above a part that is sold is not first loss
        ((0, 0.1, 1), "6(3)(d)", 0.104, "pass"),
    ],
)
def test_retention(tmp_path, shares, article, figure, verdict):
    tables = kept(tmp_path, *shares)
    assert found(tables, "retention") == (f"2017/2402 Art. {article}", approx(figure), verdict)
    assert status(tables, "retention") == verdict and column(tables["compliance"], "t", name="retention") == [
        *range(12)
    ]


def test_first_loss_is_retained_at_its_nominal_amount_without_its_interest(tmp_path):
    """A year's interest of 12% is promised with the capital, so 55 of cash is less than 5% of the pool."""
    tape = [{"exposure_id": "a", "balance": 1000}]
    plan = [{"exposure_id": "a", "month": 12, "capital": 1000, "interest": 120}]
    parts = [*design(senior={"amount": {12: 1065}})[:2], component("rest", "CLT", "C"), *design()[2:]]
    tables = run(tmp_path, tape, plan=plan, design=parts, compliance={"retained": "C", "retention": "first_loss"})
    assert found(tables, "retention")[1:] == (approx(55 / 1.12 / 1000), "fail")


def test_mezzanine_that_was_sold_may_grow_safer(tmp_path):
    rated = {"method": "sec-erba", "ratings": {"senior": "AAA", "mezzanine": "AA"}}  # 120% at five years, 30% at one
    tape = loans(100, balance=10, term=60, amortization="bullet")
    tables = kept(tmp_path, tape=tape, capital=rated, junior=1)
    first, *_, last = column(tables["risk_weights"], "risk_weight", component="mezzanine")
    assert (first, last) == approx((1.2 * 0.76, 0.25))  # less for its thickness of 24%, down to a senior's weight
    assert set(column(tables["compliance"], "verdict", name="risk_transfer")) == {"pass"}


def test_retention_that_lapses_fails_from_that_month(tmp_path):
    lapsing = {"A": {1: 0.9, 7: 0.96}, "R": {1: 0.1, 7: 0.04}}
    tables = kept(tmp_path, lapsing, 0.05, 0.05, tape=loans(100, balance=12), log=[])
    assert column(tables["compliance"], "verdict", name="retention") == ["pass"] * 5 + ["fail"] * 7
    assert "in month 5" in column(tables["checks"], "detail", name="retention")[0]


@pytest.mark.parametrize(("mezzanine", "verdict"), [(0.5, "pass"), (0.51, "fail")])
def test_risk_transfer_by_the_mezzanine(tmp_path, mezzanine, verdict):
    tables = kept(tmp_path, 1, mezzanine, 1, capital={"method": "sec-sa", "k_sa": "6%"})
    assert found(tables, "risk_transfer") == ("CRR Art. 244(2)(a)", approx(mezzanine), verdict)


@pytest.mark.parametrize(
    ("junior", "log", "verdict"),
    [
        (0.2, [f"{s},L0,de,3" for s in (1, 2, 3, 4)], "pass"),  # a certain loss: any margin is substantial
        (0.21, [f"{s},L0,de,3" for s in (1, 2, 3, 4)], "fail"),
        (0.2, LOG, "fail"),  # no margin over a loss that varies
    ],
)
def test_risk_transfer_with_no_mezzanine(tmp_path, junior, log, verdict):
    weights = {"senior": "15%", "mezzanine": "25%", "junior": "1250%"}
    tables = kept(tmp_path, junior=junior, log=log, capital={"risk_weights": weights})
    assert found(tables, "risk_transfer") == ("CRR Art. 244(2)(b)", approx(junior), verdict)


@pytest.mark.parametrize(("together", "verdict"), [(2, "pass"), (3, "fail")])
def test_granularity_is_by_borrower(tmp_path, together, verdict):
    tables = kept(tmp_path, tape=[each | {"borrower_id": n // together} for n, each in enumerate(TAPE)])
    assert found(tables, "granularity", t=11)[1:] == (approx(together / 100), verdict)


def test_a_later_portfolio_is_tested_when_it_joins(tmp_path):
    portfolios = [
        {"name": "first", "tape": "tape.csv", "where": {"cut": 1}},
        {"name": "later", "tape": "tape.csv", "where": {"cut": 2}, "starts": 6, "type": "AL"},
    ]
    tape = [*loans(100, balance=12, cut=1), loan(balance=300, cut=2)]
    tables = kept(tmp_path, tape=tape, portfolios=portfolios)
    assert [found(tables, "granularity", t)[1:] for t in (5, 6)] == [(0.01, "pass"), (approx(1 / 3), "fail")]
    assert [found(tables, "homogeneity", t)[1:] for t in (5, 6)] == [(1, "pass"), (0.8, "fail")]


@pytest.mark.parametrize(
    ("log", "figure", "verdict"), [(LOG, 0.08, "pass"), ([], 0, "fail"), (["1,L0,pe,2"], 0, "fail")]
)
def test_credit_risk_is_not_prepayment_risk(tmp_path, log, figure, verdict):
    assert found(kept(tmp_path, log=log), "credit_risk")[1:] == (approx(figure), verdict)


def test_only_required_tests_fail_a_run(cli, tmp_path):
    assert status(kept(tmp_path, compliance={"require": "homogeneity"}), "retention") == "warn"
    plain = run(tmp_path)
    assert found(plain, "granularity")[2] == "fail" and "fail" not in plain["checks"]["status"]
    parts = [*design()[:3], component("junior", "FLT", "C")]
    file = write_deal(tmp_path, TAPE, LOG, 4, design=parts, compliance={"retained": "B"})
    assert "Failed under --strict: retention, risk_transfer." in cli("run", file, "--strict", expect=1).err


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("compliance:", "`compliance` is empty, so no legal test is required"),
        ("compliance: {}", None),
        ("capital: {risk_weights: {senior: 10, mezzanine: 100%, junior: 1250%}}", "read senior 1000%, mezzanine 100%"),
        ("capital: {risk_weights: {senior: 10%, mezzanine: 10%, junior: 1250%}}", None),
    ],
)
def test_likely_slips_are_remarked_on(tmp_path, text, remark):
    file = write_deal(tmp_path)
    file.write_text(f"{file.read_text()}\n{text}\n")
    remarks = [each for each in open_deal(file).remarks if each.startswith(file.name)]
    assert remark in remarks[0] if remark else not remarks
