"""The verdict, the capital structure, the notebook's summary, and values on hover."""

import re
from html import unescape

import pytest
from pytest import approx

from peal.operations.opening import open_deal
from peal.report.drawing import Axis, Chart
from peal.report.figures import Figures
from peal.report.hover import thinned
from peal.report.page import summary
from peal.report.verdict import verdict_on
from peal.report.words import said
from tests.deals import component, loans, stored, write_deal
from tests.market.test_waterfalls import market

PASSED = [{"name": name, "status": "pass"} for name in ("retention", "g_check")]


def alert(name, severity, detail="", value=None, threshold=None):
    return {"name": name, "severity": severity, "detail": detail, "value": value, "threshold": threshold}


LATE = alert("delinquency", "fail", "in any words", 0.0271, 0.02)
HEADROOM = [{"trigger": name, "is_on": on} for name, on in (("losses", True), ("arrears", False), ("(call)", True))]


@pytest.mark.parametrize(
    ("checks", "alerts", "expected"),
    [
        (
            PASSED,
            [],
            ("pass", "The deal passes all 2 of the checks that apply to it.", "The legal tests are among them."),
        ),
        (
            PASSED[1:] * 3,
            [],
            ("pass", "The deal passes all 3 of the checks that apply to it.", "It asks for no legal test."),
        ),
        (PASSED, [LATE], ("fail", "Delinquency is 2.71%, above the limit of 2.00%.", "")),
        (
            PASSED,
            [alert("cdr", "fail", "", 0.09, 0.05), LATE, alert("tail_loss", "warn")],
            (
                "fail",
                "CDR is 9.00%, above the limit of 5.00%.",
                "Delinquency is 2.71%, above the limit of 2.00%. The deal also has 1 warning: tail loss.",
            ),
        ),
        (
            [{"name": "retention", "status": "fail"}],
            [alert("retention", "fail"), alert("senior_arrears", "fail", "A is 5.00 in arrears")],
            ("fail", "The deal does not comply: it fails on retention.", "Senior arrears: A is 5.00 in arrears."),
        ),
        (PASSED, [alert("triggers", "warn", "in any words")], ("warn", "The trigger losses is on.", "")),
        (
            [{"name": "subordination", "status": "warn", "detail": "A is behind B"}],
            [alert("subordination", "warn", "A is behind B")],
            ("warn", "No check fails, but the deal has 1 warning: subordination.", "Subordination: A is behind B."),
        ),
    ],
)
def test_verdict_is_the_worst_finding(checks, alerts, expected):
    assert verdict_on(checks, alerts, [], HEADROOM) == expected


def figures_of(folder, *args, **keys):
    return Figures(*stored(folder, open_deal(write_deal(folder, *args, **keys))))


def columns(rows, *names):
    return [approx(tuple(row[name] for name in names)) for row in rows]


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """Ten loans promise 12,000, and one pays nothing. So the FLT is 1,200, the SLT is empty, and the CLT is 10,800."""
    return figures_of(
        tmp_path_factory.mktemp("by_hand"),
        loans(10),
        ["1,L0,de,1"],
        reserve=600,
        positions={"costs": ["servicer"], "notes": ["A", "<B>", "C", "kept"]},
        design=[
            component("fees", "CLT", "servicer", amount=0),
            component("senior", "CLT", {"A": 0.9, "kept": 0.1}, share=0.75),
            component("second", "CLT", "<B>"),
            component("empty", "SLT", "A"),
            component("junior", "FLT", {"C": 0.9, "kept": 0.1}),
        ],
    )


def test_credit_enhancement_of_a_design(by_hand):
    """Below the senior's 8,100 lie 2,700 + 1,200 + 600, of 12,000. A's share of an empty tranche risks nothing."""
    assert columns(by_hand["capital_structure"], "layer", "position", "size", "enhancement") == [
        (1, "A", 7290, 0.375),
        (1, "kept", 810, 0.375),
        (2, "<B>", 2700, 0.15),
        (3, "C", 1080, 0.05),
        (3, "kept", 120, 0.05),
        (4, None, 600, None),
    ]
    found = {row["position"]: row["enhancement"] for row in by_hand["key_figures"]}
    assert found == approx({"A": 0.375, "<B>": 0.15, "C": 0.05, "kept": 0.05})


def test_credit_enhancement_of_a_waterfall_with_level_notes(tmp_path):
    """A pool of 1,200 and a reserve of 60 leave 660 beyond A, and 360 beyond B and C, which are repaid together."""
    notes = {"A": {"balance": 600}, "B": {"balance": 200}, "C": {"balance": 100}}
    pay = [{"name": "repay", "principal": ["A", ["B", "C"]]}]
    figures = figures_of(tmp_path, **market(notes, pay, accounts={"reserve": 60}))
    assert columns(figures["capital_structure"], "layer", "position", "size", "share", "enhancement") == [
        (1, "A", 600, 600 / 1260, 0.55),
        (2, "B", 200, 200 / 1260, 0.3),
        (2, "C", 100, 100 / 1260, 0.3),
        (3, None, 360, 360 / 1260, None),
    ]
    assert columns(figures["key_figures"], "position", "size", "enhancement", "loss_share") == [
        ("A", 600, 0.55, 0),
        ("B", 200, 0.3, 0),
        ("C", 100, 0.3, 0),
        ("owner", 360, None, None),
    ]


def test_summary_is_a_fragment_that_keeps_to_itself(by_hand):
    fragment = summary(by_hand)
    assert set(re.findall(r"<(\w+)", fragment)) == {"div", "b", "span", "table", "thead", "tbody", "tr", "th", "td"}
    assert "class=" not in fragment and "&lt;B&gt;" in fragment and len(fragment) < 10_000
    for text in ("At closing, January 2026", by_hand.verdict.lead, "Credit enhancement", "37.50%", "12,000.00"):
        assert text in unescape(fragment)


def test_hovering_shows_each_series_in_full():
    chart = Chart("", Axis("x", "d", tip="Month {:.0f}"), Axis("y", unit=1000, tip="{:,.0f}"))
    chart.line("<A>", [(0, 1000), (1, 2500), (2, None)], "#000").line("B", [(1, 7), (2, 8)], "#000")
    assert re.findall(r"(?s)<title>(.*?)</title>", chart.svg()) == [
        "Month 0\n&lt;A&gt;: 1,000",
        "Month 1\n&lt;A&gt;: 2,500\nB: 7",
        "Month 2\nB: 8",
    ]
    assert thinned(list(range(1, 360))) == [1, *range(6, 360, 6), 359]


@pytest.mark.parametrize(
    ("goal", "words"),
    [("capital at most 250,000.00", "capital at most 250,000.00"), ("A.life at most 3.50", "A: life at most 3.50")],
)
def test_a_bound_keeps_its_decimals(goal, words):
    assert said("goal", goal) == words
