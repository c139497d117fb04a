"""Each measure means the same under either waterfall. The expected values are by hand."""

import ast
import re
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq

import peal
from peal.data import example
from peal.deal.exposure_types import TYPES
from peal.finance.irr import Investment
from peal.operations.opening import open_deal
from peal.report.drawing import Axis, Chart
from peal.store.queries import queries
from tests.deals import ROOT, column, component, design, loan, loans, problems, run, tables_of, write_csv, write_deal
from tests.market.test_waterfalls import RISKY, market
from tests.support.servicer import live_deal, row

COUPONS = {"name": "coupons", "interest": ["A", "B"]}
IN_ORDER = {"name": "repay", "principal": ["A", "B"]}


def by_position(table, name):
    return dict(table.select("position", name).rows())


def named(result, query):
    return result.sql(queries()[query].text, deal="test", as_of="2026-01")


def annual(monthly):
    return (1 + monthly) ** 12 - 1


@settings(max_examples=12)
@given(
    terms=st.lists(st.integers(2, 30), min_size=1, max_size=3),
    rate=st.integers(8, 20),
    shares=st.tuples(st.integers(30, 60), st.integers(5, 20)),
    coupons=st.tuples(st.integers(0, 6), st.integers(1, 8)),
    kept=st.sampled_from([0, 0.05]),
)
def test_a_design_and_a_waterfall_that_pay_the_same_cash_have_the_same_figures(
    tmp_path_factory, terms, rate, shares, coupons, kept
):
    tape = [loan(exposure_id=n, rate=f"{rate}%", term=term, amortization="french") for n, term in enumerate(terms)]
    shares, coupons = (
        {note: value / 100 for note, value in zip("AB", pair, strict=True)} for pair in (shares, coupons)
    )
    vertical = {"kept": kept} if kept else {}

    def layer(name, tranche, note, **keys):
        return component(name, tranche, {note: 1 - kept} | vertical, **keys)

    paper = run(
        tmp_path_factory.mktemp("design"),
        tape,
        positions={"costs": ["servicer"], "notes": ["A", "B", "owner", *vertical]},
        design=[
            *(layer(f"to_{note}", "CLT", note, share=share) for note, share in shares.items()),
            *(layer(f"rest_{tranche}", tranche, "owner") for tranche in ("CLT", "SLT", "FLT")),
        ],
        yields={note: annual(coupon / 12) for note, coupon in coupons.items()},
    )
    prices = by_position(paper["notes"], "price")
    notes = {note: {"balance": prices[note] / (1 - kept), "coupon": coupons[note]} for note in shares}
    pay = []
    for note, share in shares.items():
        principal = f"{share} * (interest + capital) - paid(on_{note})"
        pay += [
            {"name": f"on_{note}", "interest": [note]},
            {"name": f"to_{note}", "principal": [note], "amount": principal},
        ]
    waterfall = run(tmp_path_factory.mktemp("market"), tape, **market(notes, pay, vertical=vertical))

    def same(table, name, positions=prices):
        ours, theirs = (by_position(tables[table], name) for tables in (paper, waterfall))
        return [ours[note] for note in positions] == approx([theirs[note] for note in positions], rel=1e-6, abs=1e-8)

    for note in prices:
        cash = [column(tables["features"], "expected_cash", position=note) for tables in (paper, waterfall)]
        assert cash[0] == approx(cash[1], abs=1e-6)
    assert all(same("notes", name) for name in ("price", "gross_irr", "net_irr", "duration"))
    assert same("note_measures", "face") and same("note_measures", "credit_enhancement", "AB")
    assert (
        len({tuple(tables["note_measures"].select("position", "kind", "rank").rows()) for tables in (paper, waterfall)})
        == 1
    )
    assert same("notes", "life", "AB") and same("note_measures", "loss_rate", "AB")
    ours, theirs = (tables["funding"].drop("deal", "as_of").row(0) for tables in (paper, waterfall))
    assert ours == approx(theirs, rel=1e-6)
    assert by_position(paper["notes"], "net_irr")["B"] == approx(annual(coupons["B"] / 12))


def test_nothing_above_the_structure_reads_a_waterfalls_own_keys():
    """The import contracts guard the modules. This guards the keys of the deal."""
    keys, readers = {"waterfall", "design", "coupon_notes"}, set()
    files = [file for folder in ("peal", "assets", "pipelines") for file in (ROOT / folder).rglob("*.py")]
    for file in files:
        for node in ast.walk(ast.parse(file.read_text())):
            is_of_a_deal = isinstance(node, ast.Attribute) and ast.unparse(node.value).endswith("deal")
            is_of_its_terms = isinstance(node, ast.Subscript | ast.Call) and re.search(
                r"terms(\[|\.get\()'(waterfall|design)'", ast.unparse(node)
            )
            if (is_of_a_deal and node.attr in keys) or is_of_its_terms:
                readers.add(file.relative_to(ROOT).as_posix())
    assert "peal/structure/structures.py" in readers and "peal/structure/settlement.py" in readers
    outside = {name for name in readers if not name.startswith(("peal/deal/", "peal/structure/"))}
    assert outside == {"peal/cli/views/explain.py"}


class TestRank:
    @pytest.mark.parametrize("keys", permutations("ABC"))
    def test_it_follows_the_principal_steps_and_not_the_keys(self, tmp_path, keys):
        notes = {name: {"balance": 300} for name in keys}
        tables = run(tmp_path, **market(notes, [{"name": "repay", "principal": ["B", ["C", "A"]]}]))
        assert by_position(tables["note_measures"], "rank") == {"B": 1, "C": 2, "A": 2, "owner": 3}
        assert column(tables["holdings"], "layer") == ["B", "C+A", "C+A", "owner"]

    @pytest.mark.parametrize("keys", ["ABCDE", "EDCBA"])
    def test_then_the_interest_steps_and_those_that_no_step_names_are_level(self, tmp_path, keys):
        pay = [{"name": f"on_{note}", "interest": [note]} for note in "CB"] + [{"name": "repay", "principal": ["E"]}]
        tables = run(tmp_path, **market({name: {"balance": 100} for name in keys}, pay))
        assert by_position(tables["note_measures"], "rank") == {"E": 1, "C": 2, "B": 3, "A": 4, "D": 4, "owner": 5}

    def test_sql_and_the_reports_have_the_same_order(self, tmp_path):
        notes = {"junior": {"balance": 100}, "mezzanine": {"balance": 200}, "senior": {"balance": 600}}
        order = ["senior", "mezzanine", "junior"]
        result = peal.run(write_deal(tmp_path, **market(notes, [{"name": "repay", "principal": order}])))
        assert column(result.sql("FROM seniority WHERE is_note ORDER BY rank"), "position") == [*order, "owner"]
        assert column(named(result, "market_notes"), "note") == order
        for query in ("key_figures", "notes", "stack", "note_cva"):
            assert column(named(result, query).unique("position", maintain_order=True), "position")[:3] == order

    def test_notes_that_state_one_rank_are_one_tranche(self, tmp_path):
        notes = {name: {"balance": 300, "rank": rank} for name, rank in (("B", 5), ("A1", 1), ("A2", 1))}
        pay = [{"name": "repay", "principal": ["A1", "A2", "B"]}]
        tables = run(tmp_path, **market(notes, pay), capital={"method": "sec-sa", "k_sa": "8%"})
        enhancements = by_position(tables["note_measures"], "credit_enhancement")
        assert enhancements == approx({"A1": 0.5, "A2": 0.5, "B": 0.25, "owner": None})
        assert column(tables["risk_weights"], "component", t=0) == ["A1+A2", "B", "(reserve)"]
        del notes["B"]["rank"]
        assert "for all notes, or for none" in problems(tmp_path, **market(notes, pay))

    def test_two_notes_of_one_component_are_level_and_a_share_of_each_is_vertical(self, tmp_path):
        """Of 12,000, the senior component takes 75% and the next 15%. At no discount, those are their prices."""
        parts = [
            component("senior", "CLT", {"A1": 0.5, "A2": 0.4, "kept": 0.1}, share=0.75),
            component("second", "CLT", {"B": 0.9, "kept": 0.1}, share=0.15),
            *(component(name, name, {"C": 0.9, "kept": 0.1}) for name in ("CLT", "SLT", "FLT")),
        ]
        tables = run(
            tmp_path, loans(10), positions={"costs": ["s"], "notes": ["kept", "C", "B", "A2", "A1"]}, design=parts
        )
        measures = tables["note_measures"].select("position", "kind", "rank", "credit_enhancement").sort("position")
        assert measures.rows() == [
            ("A1", "debt", 1, approx(0.25)),
            ("A2", "debt", 1, approx(0.25)),
            ("B", "debt", 2, approx(0.1)),
            ("C", "equity", 3, None),
            ("kept", "vertical", None, None),
        ]
        assert tables["funding"].select("senior_size", "debt_size", "equity_size").row(0) == approx((0.75, 0.9, 0.1))


class TestLoss:
    def test_it_is_the_present_value_of_what_is_not_paid(self, tmp_path):
        """The pool stops after month 1, in which A gets its 10 of interest and 90 of principal: 100 / 1.01 of 1,000."""
        terms = market(
            {"A": {"balance": 1000, "coupon": "12%"}},
            [{"name": "on_a", "interest": ["A"]}, IN_ORDER | {"principal": ["A"]}],
        )
        tables = run(tmp_path, log=["1,a,de,2"], count=2, **terms)
        assert by_position(tables["note_measures"], "loss_rate") == approx(
            {"A": (1 - 100 / 1.01 / 1000) / 2, "owner": None}
        )
        assert by_position(tables["notes"], "expected_loss")["A"] == approx((910 + 11 * 9.1) / 2)

    @pytest.mark.parametrize("unpaid", ["carried", "compounds", "capitalized"])
    def test_a_note_that_gets_nothing_loses_all_of_it_and_no_more(self, tmp_path, unpaid):
        notes = {"A": {"balance": 1000}, "B": {"balance": 100, "coupon": "24%", "unpaid": unpaid}}
        terms = market(notes, [COUPONS, IN_ORDER])
        keys = {"pool": {"events": {"de": {"rate": "100%"}}}, "stress": {"cases": {"same": {"de": "x1"}}}, "count": 2}
        file = write_deal(tmp_path, **terms, **keys)
        result = peal.run(file)
        assert by_position(result["notes"], "expected_loss")["B"] > 120
        for table in (result["note_measures"], peal.stress(file)["stresses"], named(result, "key_figures")):
            assert by_position(table, "loss_rate") == {"A": 1, "B": 1, "owner": None}
        for table in (peal.stress(file)["stresses"], named(result, "key_figures"), named(result, "notes")):
            assert by_position(table, "loss_share")["B"] == 1
        compared = peal.compare(file, file)["comparison"].filter(structure="test")
        assert (
            column(compared, "value", measure="note_2.loss_rate")
            == column(compared, "value", measure="note_2.loss")
            == [1]
        )

    def test_a_designs_is_at_its_gross_irr(self, tmp_path):
        """A is promised 100 a month for a year, at a yield of 1% a month, and gets the first six in one scenario."""
        parts = [component(name, name, "A") for name in ("CLT", "SLT", "FLT")]
        keys = {"positions": {"costs": ["s"], "notes": ["A"]}, "design": parts, "yields": {"A": annual(0.01)}}
        tables = run(tmp_path, log=["1,a,de,7"], count=2, **keys)
        assert tables["note_measures"]["loss_rate"].item() == approx((1 - (1 - 1.01**-6) / (1 - 1.01**-12)) / 2)

    def test_one_that_is_paid_late_but_in_full_has_none(self, tmp_path):
        terms = market(
            {"A": {"balance": 500, "coupon": "12%"}},
            [{"name": "on_a", "interest": ["A"], "if": "t > 2"}, IN_ORDER | {"principal": ["A"]}],
        )
        tables = run(tmp_path, **terms)
        assert by_position(tables["notes"], "late_probability")["A"] == 1
        assert by_position(tables["note_measures"], "loss_rate")["A"] == 0

    def test_the_equity_is_not_shown_as_safe(self, cli, tmp_path):
        file = write_deal(tmp_path, loans(20, rate="12%"), count=20, pool=RISKY, **market({"A": {"balance": 20_000}}))
        shown = cli("run", file).out + cli("stress", file, "--set", "defaults=x3").out
        assert ["owner", "n/a", "n/a", "n/a"] in [line.split() for line in shown.splitlines()]
        assert len(re.findall(r"(?m)^defaults x3 .* n/a$", shown)) == 2 and "Expected yield" in shown
        [owner] = [row for row in named(peal.run(file), "key_figures").to_dicts() if row["position"] == "owner"]
        assert (owner["gross_irr"], owner["loss_share"], owner["loss_rate"]) == (None, None, None)


class TestCumulativeNetLoss:
    @pytest.mark.parametrize("terms", [{}, market()], ids=["design", "waterfall"])
    def test_it_ties_to_the_total_net_loss(self, tmp_path, terms):
        """At 1% a month, a defaults on 1,000 and loses 55 of interest. b prepays after month 10, and saves 3."""
        tape = [loan(exposure_id=name, rate="12%") for name in "ab"]
        tables = run(tmp_path, tape, log=["1,a,de,3", "1,a,tr,5,400,40", "1,b,pe,10"], **terms)
        expected = {"defaulted": 1000, "recovered": 400, "cumulative_net_loss": 0.25, "cumulative_net_loss_se": None}
        expected |= {"costs": 40, "interest_lost": 58, "total_net_loss": 698}
        assert tables["pool_loss"].drop("deal", "as_of").row(0, named=True) == approx(expected)
        assert tables["margin"]["expected_loss"].item() == approx(698)

    def test_a_pool_that_cannot_default_has_none(self, cli, tmp_path):
        file = write_deal(tmp_path, loans(10, rate="12%"), count=20, pool={"events": {"pe": {"rate": "20%"}}})
        assert re.search(r"Cumulative net loss +0.00% ±0.00%", cli("run", file).out)

    @pytest.mark.parametrize("kind", TYPES)
    def test_a_design_has_that_of_the_flows_that_a_waterfall_is_paid_on(self, kind):
        deal = open_deal(example(kind)).drawing(count=20).deal
        fee = deal.design[0].model_copy(update={"amount": None, "share": None, "rate": {0: 0.01}})
        on_actual, on_schedule = (
            tables_of(deal.model_copy(update={"design": [fee.model_copy(update={"balance": basis}), *deal.design[1:]]}))
            for basis in ("actual", "scheduled")
        )
        flows, losses = on_actual["pool_flows"], on_schedule["credit_losses"]
        for name in ("defaulted", "recovered"):
            assert losses[name].to_numpy() == approx(flows[name].to_numpy().reshape(20, -1).sum(axis=1), abs=1e-4)
        assert losses["defaulted"].abs().sum() > 0

    def test_on_expected_flows(self, tmp_path):
        """Half of a bullet defaults in its first month, and half of the rest in its second. A tenth comes back."""
        pool = {"events": {"de": {"rate": 1 - 0.5**12, "recovery": {"rate": "10%", "lag": 1}}}}
        tables = run(tmp_path, [loan(amortization="bullet", term=2)], pool=pool, scenarios={"sampling": "expected"})
        assert tables["credit_losses"].select("defaulted", "recovered").row(0) == approx((900, 60))

    def test_a_later_month_counts_what_was_reported_once(self, tmp_path):
        reports = [
            [row("a", 1100, 100), row("b", 1100, 100)],
            [row("a", 1000, 100), row("b", 1100, status="defaulted")],
        ]
        file = live_deal(tmp_path, reports, [loan(exposure_id=name) for name in "ab"])
        assert tables_of(file, "2026-03")["pool_loss"]["cumulative_net_loss"].item() == approx(1100 / 2400)


class TestWhatTheEquityPutsIn:
    def test_the_pools_price_and_the_opening_cash_less_the_notes_prices(self, tmp_path):
        notes = {"A": {"balance": 800, "price": "99.5%"}}
        for inflation in ("0%", "25%"):
            terms = market(notes, pool_price="90% * pool", accounts={"reserve": 20})
            tables = run(tmp_path, inflation=inflation, **terms)
            assert by_position(tables["notes"], "price") == approx({"A": 796, "owner": 304})
            assert by_position(tables["note_measures"], "face") == approx({"A": 800, "owner": 304})
            rate = brentq(lambda m: sum(100 / (1 + m) ** t for t in range(9, 13)) + 20 / (1 + m) ** 12 - 304, 0, 1)
            assert by_position(tables["notes"], "net_irr")["owner"] == approx(annual(rate))
            assert "pool_price" not in tables["checks"]["name"]

    def test_a_price_that_is_assumed_is_named(self, tmp_path):
        tables = run(tmp_path, inflation="12%", **market({"A": {"balance": 1150}}))
        [detail] = column(tables["checks"], "detail", name="pool_price", status="warn")
        assert f"{100 * (1 - 1.01**-12) / 0.01:,.2f}" in detail and "waterfall.pool_price" in detail
        assert tables["notes"].filter(position="owner").select("size", "price", "net_irr").row(0) == (0, 0, None)

    def test_a_bad_price_is_refused(self, tmp_path):
        assert "add the percent sign" in problems(tmp_path, **market({"A": {"balance": 800, "price": 99.5}}))
        assert "'pol' is not a known name" in problems(tmp_path, **market(pool_price="90% * pol"))
        with pytest.raises(peal.InputError, match=r"pool_price: comes to -100\.00"):
            peal.run(write_deal(tmp_path, **market(pool_price="1100 - pool")))

    @pytest.mark.parametrize("left_over", [0, 0.02, 1, 400])
    def test_next_to_nothing_has_no_return(self, tmp_path, left_over):
        pay = [{"name": "repay", "principal": ["A"], "amount": "A - pool"}]
        tape = [loan(balance=1_000_000 + left_over, rate="6%")]
        tables = run(tmp_path, tape, count=2, **market({"A": {"balance": 1_000_000}}, pay))
        assert (
            tables["notes"].filter(position="owner").select("gross_irr", "net_irr", "net_irr_se").row(0) == (None,) * 3
        )
        assert column(tables["outcomes"], "net_irr", position="owner") == [None, None]
        assert tables["funding"]["equity_return"].item() is None

    @pytest.mark.parametrize(("balance", "at_issue", "later"), [(900, 300, 1200), (1500, 0, 900)])
    def test_a_later_portfolio_is_paid_for_when_it_joins(self, tmp_path, balance, at_issue, later):
        write_csv(tmp_path / "later.csv", [loan(exposure_id="b", rate="12%")])
        portfolios = [{"name": "first", "tape": "tape.csv"}, {"name": "later", "tape": "later.csv", "starts": 6}]
        keys = {"portfolios": portfolios, "capital": {"method": "sec-sa", "k_sa": "8%"}}
        tables = run(tmp_path, **keys, **market({"A": {"balance": balance}}))
        cash = np.array(column(tables["features"], "expected_cash", position="owner"))
        rate = brentq(lambda m: cash @ (1 + m) ** -np.arange(len(cash)) - at_issue - later / (1 + m) ** 6, 0, 1)
        assert by_position(tables["notes"], "net_irr")["owner"] == approx(annual(rate))
        assert tables["funding"]["equity_return"].item() == approx(annual(rate))
        cover = at_issue / max(1200, balance)
        assert tables["note_terms"]["enhancement"].item() == approx(cover)
        assert column(tables["risk_weights"], "attachment", component="A", t=0) == approx([cover])

    def test_one_that_is_pooled_before_the_day_of_issue_is_not_later(self, tmp_path):
        write_csv(tmp_path / "later.csv", [loan(exposure_id="b")])
        portfolios = [{"name": "first", "tape": "tape.csv"}, {"name": "second", "tape": "later.csv", "starts": 1}]
        dates = {"issued": "2026-03-10", "first_payment": "2026-04-10", "first_period": 2}
        terms = market({"A": {"balance": 1800}}, pool_price="95% * pool", **dates)
        tables = run(tmp_path, portfolios=portfolios, **terms)
        assert tables["note_terms"]["enhancement"].item() == approx(0.25)
        assert by_position(tables["notes"], "price")["owner"] == approx(480)

    @pytest.mark.parametrize(
        ("note", "keys", "enhancement"),
        [
            ({"balance": 1300, "price": "90%"}, {}, -100 / 1200),
            ({"balance": 1300}, {"pool_price": "110% * pool"}, -100 / 1200),
            ({"balance": 1200}, {"pool_price": "80% * pool"}, 300 / 1500),  # the 240 left over pays for 300
        ],
    )
    def test_the_notes_pay_for_a_later_portfolio_with_what_they_are_sold_for(self, tmp_path, note, keys, enhancement):
        write_csv(tmp_path / "later.csv", [loan(exposure_id="b")])
        portfolios = [{"name": "first", "tape": "tape.csv"}, {"name": "later", "tape": "later.csv", "starts": 6}]
        tables = run(tmp_path, portfolios=portfolios, **market({"A": note}, **keys))
        assert tables["note_terms"]["enhancement"].item() == approx(enhancement)

    def test_cash_that_comes_before_it_is_paid_for_has_no_yield(self):
        """100 now and 1,200 in a year, for 80 a month until then, loses money. Its only root is 132% a year."""
        investment = Investment(1300, np.array([0] * 12 + [1200.0]), np.arange(13))
        assert np.isnan(investment.yield_on(np.array([0] + [80.0] * 11 + [0])))


class TestSlices:
    """However the layers are shared out, they are the same layers."""

    def funding(self, folder, senior, mezzanine, junior, notes):
        parts = [
            component("senior", "CLT", senior, share=0.7),
            component("mezzanine", "CLT", mezzanine, share=0.15),
            *(component(name, name, junior) for name in ("CLT", "SLT", "FLT")),
        ]
        tables = run(
            folder, [loan(rate="12%")], positions={"costs": ["s"], "notes": list(notes)}, design=parts, inflation="12%"
        )
        return tables["funding"].drop("deal", "as_of").row(0, named=True), by_position(tables["note_measures"], "rank")

    @pytest.mark.parametrize(
        ("holders", "ranks"),
        [
            (({"A": 0.95, "C": 0.05}, {"B": 0.95, "C": 0.05}, "C"), {"A": 1, "B": 2, "C": 3}),
            (({"A": 0.7, "B": 0.3}, "B", "C"), {"A": 1, "B": 2, "C": 3}),
            (tuple({note: 0.4, "K": 0.6} for note in "ABC"), {"K": None, "A": 1, "B": 2, "C": 3}),
            (("A", "B", {"C": 0.65, "D": 0.35}), {"A": 1, "B": 2, "C": 3, "D": 3}),
        ],
    )
    def test_in_a_design(self, tmp_path, holders, ranks):
        """The loan earns the 1% a month at which it is discounted, so each layer costs its share of the pool."""
        funding, found = self.funding(tmp_path, *holders, ranks)
        assert found == ranks
        expected = {"senior_size": 0.7, "debt_size": 0.85, "equity_size": 0.15}
        expected |= {"cost_of_funding": annual(0.01), "equity_return": annual(0.01)}
        assert {name: funding[name] for name in expected} == approx(expected)

    @pytest.mark.parametrize("holder", ["kept", "B", "owner"])
    def test_in_a_waterfall(self, tmp_path, holder):
        notes = {"A": {"balance": 800, "coupon": "3%"}, "B": {"balance": 300, "coupon": "9%"}}
        whole, shared = (
            run(
                tmp_path / name,
                [loan(rate="12%")],
                ["1,a,de,9"],
                2,
                **market(notes, [COUPONS, IN_ORDER], vertical=vertical),
            )
            for name, vertical in (("whole", {}), ("shared", {holder: "5%"}))
        )
        assert shared["funding"].drop("deal", "as_of").row(0) == approx(whole["funding"].drop("deal", "as_of").row(0))
        if holder == "kept":
            losses = by_position(shared["note_measures"], "loss_rate")
            assert 0 < losses["kept"] == approx((800 * losses["A"] + 300 * losses["B"]) / 1200)


class TestComparison:
    def files(self, folder, kept):
        holders = {note: {note: 1 - kept} | ({"kept": kept} if kept else {}) for note in "ABC"}
        keys = {
            "count": 50,
            "pool": RISKY,
            "capital": {"risk_weights": {"senior": 0.2, "mezzanine": 1, "junior": 12.5}},
        }
        paper = write_deal(
            folder / f"design-{kept}",
            loans(20, rate="12%"),
            name="paper",
            positions={"costs": ["servicer"], "notes": [*"ABC", *["kept"] * bool(kept)]},
            design=design(*({"to": holders[note]} for note in "ABC")),
            yields={"A": "3%", "B": "6%"},
            **keys,
        )
        notes = {"A": {"balance": 19_000, "coupon": "3%"}, "B": {"balance": 3000, "coupon": "6%"}}
        terms = market(notes, [COUPONS, IN_ORDER], vertical={"kept": kept} if kept else {})
        return paper, write_deal(folder / f"market-{kept}", loans(20, rate="12%"), name="market", **terms, **keys)

    def test_vertical_retention_changes_no_figure(self, tmp_path):
        for whole, retained in zip(self.files(tmp_path, 0), self.files(tmp_path, 0.05), strict=True):
            result = peal.compare(whole, retained)
            assert result["comparison"]["difference"].to_list() == approx([0] * 30, abs=1e-9)
            assert result["compared"]["vertical"].to_list() == [None, "kept"]

    def test_it_names_its_notes_and_what_is_not_alike(self, cli, tmp_path):
        paper, _ = self.files(tmp_path, 0.05)
        notes = {name: {"balance": 10_000} for name in ("A1", "A2")}
        terms = market(notes, [{"name": "repay", "principal": [["A1", "A2"]]}])
        level = write_deal(
            tmp_path / "level",
            loans(20, rate="12%"),
            name="level",
            pool=RISKY,
            **terms,
            capital=peal.load(paper).capital.model_dump(exclude_unset=True),
        )
        out = cli("compare", paper, level, "--out", "page.html").out
        lines = [" ".join(line.split()) for line in out.splitlines()]
        assert {"Rank 1 A A1, A2", "Rank 2 B none", "Equity C owner"} <= set(lines)
        said = " ".join(lines)
        assert "each layer includes its slice of kept" in said and "2 in paper, 1 in level" in said
        assert "different bases: promised cash in paper" in said and "undiscounted" not in said
        assert "Least capital" not in (tmp_path / "page.html").read_text()

    def test_a_deal_has_one_cost_of_funding(self, cli, tmp_path):
        for file in self.files(tmp_path, 0.05):
            search = {"minimize": "debt.cost_of_funding", "trials": 2}
            deal = peal.load(file)
            tried = peal.optimize(deal.model_copy(update={"optimize": search})).tables["optimization"]
            [of_the_run] = peal.run(deal, tables="funding")["funding"]["cost_of_funding"]
            compared = peal.compare(deal, deal)["comparison"]
            assert column(tried, "before", name="debt.cost_of_funding") == approx([of_the_run])
            assert column(compared, "value", measure="cost_of_funding") == approx([of_the_run] * 2)


def test_an_error_bar_stays_within_the_possible():
    chart = Chart("loss", Axis("x"), Axis("y"), places=2)
    chart.bar("low", 1, 0.01, 0.02, "red", (0, 1)).bar("high", 2, 0.99, 0.02, "red", (0, 1))
    ends = [(point["y2"], point["y"]) for layer in chart.layers[1::2] for point in layer["data"]["values"]]
    assert ends == [approx((0, 0.05)), approx((0.95, 1))]
