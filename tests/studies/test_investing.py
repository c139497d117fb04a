import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import binom, norm

import peal
from peal.operations.opening import open_deal
from peal.pool.events.economy import economy_of
from peal.pool.schedules.base import base_scenario
from peal.servicing.history import opening_history
from peal.structure.funds import simulated_funds
from peal.studies.holdings import tail_risks, worlds
from peal.studies.stress.stressing import stressed
from tests.deals import loan, loans, write_csv, write_deal
from tests.support import servicer

EXPECTED = {"sampling": "expected"}
PATHS = {"eu": {"volatility": "1.5%", "reversion": "10%"}}


def deal(folder, notes=None, tape=None, events=None, amount=None, day="2026-01", **keys):
    notes = notes or {"A": {"balance": 900_000, "coupon": "5%"}}
    steps = [
        {"name": "interest", "interest": list(notes)},
        {"name": "principal", "principal": list(notes), "amount": amount or "notes - pool"},
        {"name": "excess", "rest": "equity"},
    ]
    following = f"{day[:-2]}{int(day[-2:]) + 1:02d}"
    waterfall = {"issued": f"{day}-25", "first_payment": f"{following}-25", "notes": notes, "pay": steps}
    tape = tape or [loan(balance=2_000_000, rate="12%", term=36, amortization="bullet")]
    keys = {"scenarios": EXPECTED, "waterfall": waterfall, "closing": day} | keys
    return write_deal(
        folder,
        tape,
        pool={"events": events or {}},
        **{("events" if key == "economy" else key): value for key, value in keys.items()},
    )


def flows(pool, changes):
    pool = stressed(pool, changes)
    shards = list(simulated_funds(pool, opening_history(pool), base_scenario(pool)))
    return {name: np.vstack([funds.split[name] for funds in shards]) for name in shards[0].split}


class TestDates:
    def test_it_holds_in_its_months_whatever_the_loans_ages(self, tmp_path):
        tape = [
            loan(exposure_id=f"L{age}", balance=500_000, term=36, age=age, amortization="bullet") for age in (0, 20)
        ]
        pool = open_deal(deal(tmp_path, tape=tape, events={"de": {"rate": "4%"}}))
        defaulted = flows(pool, {"defaults": "x5", "from": 12, "months": 18})["defaulted"][0]
        before, within = 1e6 * 0.96 ** (11 / 12), 0.8 ** (1 / 12)
        assert defaulted[11] == approx(1e6 * 0.96 ** (10 / 12) * (1 - 0.96 ** (1 / 12)))
        assert defaulted[12] == approx(17_746.80, abs=0.005)
        assert defaulted[29] == approx(before * within**17 * (1 - within))
        assert defaulted[30] == approx(before * within**18 * (1 - 0.96 ** (1 / 12)))
        assert flows(pool, {"defaults": "x5", "from": "2027-01"})["defaulted"][0, 12] == defaulted[12]

    @pytest.mark.parametrize("scenarios", [EXPECTED, {"count": 200}])
    @pytest.mark.parametrize(("change", "rate"), [("down 15%", 0.25), ("up 30%", 0.7)])
    def test_a_recovery_follows_the_month_of_its_default(self, tmp_path, scenarios, change, rate):
        events = {"de": {"rate": "30%", "recovery": {"rate": "40%", "lag": 6}}}
        pool = open_deal(
            deal(tmp_path, tape=loans(20, term=24, amortization="bullet"), events=events, scenarios=scenarios)
        )
        paths = flows(pool, {"recoveries": change, "from": 5, "months": 3})
        shares = paths["recovered"].sum(axis=0)[7:16] / paths["defaulted"].sum(axis=0)[1:10]
        assert shares == approx([0.4] * 4 + [rate] * 3 + [0.4] * 2)

    @pytest.mark.parametrize("scenarios", [EXPECTED, {"count": 200}])
    @pytest.mark.parametrize(
        "changes",
        [
            {"defaults": "x2.5", "recoveries": "down 15%"},
            {"prepayments": "x0", "de.rate": "up 3%"},
            {"pe": {"psa": 300, "sensitivity": "-30%"}, "index": "up 1%"},
        ],
    )
    def test_one_over_the_whole_life_equals_one_with_no_dates(self, tmp_path, scenarios, changes):
        events = {"de": {"rate": "10%", "correlation": "20%", "recovery": {"rate": "40%", "lag": 3}}}
        events["pe"] = {"rate": "20%", "sensitivity": "-30%"}
        file = deal(tmp_path, tape=loans(20, rate="6%"), events=events, scenarios=scenarios, index="2%", maturity=24)
        undated = flows(pool := open_deal(file), changes)
        for months in (12, 600):  # the loans' life, which takes the dated path, and the deal's
            dated = flows(pool, changes | {"from": 1, "months": months})
            for name in undated.keys() - {"index"}:
                assert dated[name] == approx(undated[name], abs=1e-6), name

    def test_a_speed_of_nothing_may_start_or_stop(self, tmp_path):
        none, some = (open_deal(deal(tmp_path / rate, events={"pe": {"rate": rate}})) for rate in ("0%", "20%"))
        assert np.flatnonzero(flows(none, {"pe": "up 20%", "from": 3, "months": 2})["prepaid"][0]).tolist() == [3, 4]
        assert np.flatnonzero(flows(some, {"pe": "x0", "from": 3})["prepaid"][0]).tolist() == [1, 2]

    def test_a_move_of_the_index_counts_as_a_shift(self, tmp_path):
        pool = open_deal(deal(tmp_path, events={"pe": {"rate": "20%", "sensitivity": "-50%"}}, index="2%"))
        paths = flows(pool, {"index": "up 1%", "from": 7, "months": 6})
        assert paths["index"][0, [6, 7, 12, 13]] == approx([0.02, 0.03, 0.03, 0.02])
        assert paths["balance"][0, 18] == approx(2e6 * 0.8 * 0.8**0.25)

    @pytest.mark.parametrize(
        ("changes", "message"),
        [
            ({"de.correlation": "50%", "from": 3}, "holds for a whole scenario"),
            ({"de.recovery.lag": "up 6", "months": 3}, "holds for a whole scenario"),
            ({"defaults": "x2", "from": 99}, "after the deal's last month"),
            ({"defaults": "x2", "months": 0}, "whole number from 1"),
            ({"from": 3}, "changes nothing"),
        ],
    )
    def test_what_cannot_be_dated_is_refused(self, tmp_path, changes, message):
        events = {"de": {"rate": "4%", "recovery": {"rate": "40%"}}}
        with pytest.raises(peal.InputError, match=message):
            peal.load(deal(tmp_path, events=events, stress={"cases": {"bad": changes}}))

    @pytest.mark.slow
    def test_in_a_later_month_it_starts_with_the_next_and_takes_no_timing(self, cli, tmp_path):
        tape, stresses = (
            [loan(balance=1e6, term=36, amortization="bullet")],
            {"cases": {"bad": {"defaults": "x5", "months": 12}}},
        )
        file = deal(
            tmp_path,
            {"A": {"balance": 1e6}},
            tape,
            {"de": {"rate": "4%"}},
            actuals="reports",
            stress=stresses,
            scenarios={"count": 3000},
        )
        servicer.write_reports(tmp_path, [[servicer.row(balance=1e6)]] * 12)
        cli("update", file)
        bad = json.loads(cli("stress", "test", "--format", "json").out)[2]
        assert bad["loss_probability"] == approx(1 - 0.8 * 0.96, abs=0.025)
        assert "some of that is past" in cli("stress", "test", "--set", "timing=[100%]", expect=2).err

    def test_a_flag_takes_a_whole_event_and_a_revision_is_said_to_be_left_out(self, cli, tmp_path):
        revisions = {"2027-01": {"portfolios": {"pool": {"pe": {"rate": "20%"}}}}}
        file = deal(tmp_path, events={"pe": {"rate": "10%"}}, ongoing={"revisions": revisions})
        assert "leaves out the revision of 2027-01" in cli("run", file).out
        cli("stress", file, "--set", "pe={rate: 0%}")
        assert cli.rows("FROM stresses")[0]["pool_loss"] == approx(0, abs=1e-6)


class TestDiscount:
    NOTES = {"Floater": {"balance": 1_000_000, "coupon": "index + 1%"}, "Fixed": {"balance": 900_000, "coupon": "3%"}}

    @pytest.mark.parametrize("keys", [{}, {"economy": PATHS, "scenarios": {"count": 50}}])
    def test_a_floater_at_its_own_rate_is_worth_par_in_any_stress(self, tmp_path, keys):
        cases = {"up": {"index": "up 3%"}, "a spell": {"index": "x2", "from": 7, "months": 9}}
        file = deal(
            tmp_path, self.NOTES, index={0: "4%", 10: "5%"}, discount="index + 1%", stress={"cases": cases}, **keys
        )
        run, stresses = peal.run(file), peal.stress(file)["stresses"].filter(position="Floater")
        assert stresses["fair_value"].to_list() == approx([1e6, 1e6]) and not stresses["remark"].count()
        assert run["outcomes"].filter(position="Floater")["fair_value"].to_numpy() == approx(1e6)
        # With that month's coupon, it is worth par again on every date.
        month = run["features"].filter(position="Floater", t=20).row(0, named=True)
        assert month["fair_value"] == approx(1e6 + month["expected_cash"])

    def test_a_fixed_note_falls_only_if_the_discount_rate_moves(self, tmp_path):
        keys = {"index": "3%", "inflation": "3%", "stress": {"cases": {"up": {"index": "up 3%"}}}}
        stays, moves = (
            peal.stress(deal(tmp_path, self.NOTES, **keys, **more))["stresses"]
            .filter(position="Fixed")
            .row(0, named=True)
            for more in ({}, {"discount": "index"})
        )
        assert stays["fair_value"] == approx(900_000) and "has not moved" in stays["remark"]
        v = 1.005**-36
        assert moves["fair_value"] == approx(900_000 * (v + 0.0025 * (1 - v) / 0.005))

    def test_a_design_at_a_constant_discount_is_as_at_that_inflation(self, tmp_path):
        keys = {
            "tape": loans(5, rate="9%"),
            "count": 30,
            "pool": {"events": {"de": {"rate": "20%"}}},
            "yields": {"A": "3%"},
        }
        one, other = (
            peal.run(write_deal(tmp_path, **keys, **{key: "4%"}), tables="notes") for key in ("discount", "inflation")
        )
        for column in ("fair_value", "price", "fair_value_se"):
            assert one["notes"][column].to_list() == approx(other["notes"][column].to_list())

    @pytest.mark.parametrize(
        ("formula", "message"),
        [("index + 1", "percent sign"), ("pool", "no place"), ("index", "has none"), ("index + 0,5%", "comma")],
    )
    def test_a_doubtful_one_is_refused(self, tmp_path, formula, message):
        with pytest.raises(peal.InputError, match=message):
            peal.load(deal(tmp_path, discount=formula))


class TestPrice:
    def test_a_safe_fixed_bullets_option_adjusted_spread_is_its_spread_over_the_curve(self, tmp_path):
        # At 3% + 1.2%, compounded monthly.
        t, cash = np.arange(1, 37), np.append(np.full(35, 3750), 903_750)
        values = cash * 1.0035**-t
        keys = {"index": "3%", "scenarios": {"count": 100}}
        flat, drawn = (
            peal.price(peal.run(deal(tmp_path, **keys, **more)), "A", price=values.sum()).row(-1, named=True)
            for more in ({}, {"economy": PATHS})
        )
        assert (flat["index_spread"], drawn["option_adjusted_spread"]) == approx((0.012, 0.012))
        assert drawn["effective_duration"] == approx(values @ t / 12 / 1.0035 / values.sum(), rel=1e-4)
        assert drawn["effective_convexity"] == approx(values @ (t * (t + 1)) / 144 / 1.0035**2 / values.sum(), rel=1e-3)

    def test_the_borrowers_option_costs_spread_and_convexity(self, tmp_path):
        tape = loans(50, balance=20_000, rate="6%", term=120, amortization="bullet")
        events = {"pe": {"rate": "15%", "sensitivity": "-50%"}}
        file = deal(
            tmp_path, None, tape, events, "notes - 90% * pool", index="3%", economy=PATHS, scenarios={"count": 400}
        )
        row = peal.price(peal.run(file), "A", price="104%").row(-1, named=True)
        assert row["option_adjusted_spread"] < row["index_spread"] - 0.002 and row["effective_convexity"] < 0

    def wiped_by_defaults(self, folder, **keys):
        """A gets what is left after a year of a pool of its own size, with no interest."""
        tape, note = [loan(balance=1e6, term=12, amortization="bullet")], {"A": {"balance": 1e6}}
        return deal(folder, note, tape, {"de": {"rate": "2%"}}, **keys)

    def test_each_stress_gives_the_yield_and_loss_at_the_price(self, cli, tmp_path):
        cli("run", self.wiped_by_defaults(tmp_path, stress={"cases": {"bad": {"defaults": "x10"}}}))
        base, bad = json.loads(cli("price", "test", "A", "--price", "89.9%", "--stress", "--format", "json").out)
        assert (base["yield"], bad["yield"]) == approx((0.98 / 0.899 - 1, 0.8 / 0.899 - 1))
        assert (bad["life"], bad["expected_loss"], bad["loss_rate"]) == approx((1, 200_000, 0.2))
        said = cli("price", "test", "A", "--price", "89.95%", "--out", "memo.html").out
        assert "x5.03; it holds at x5.02" in said
        assert "The worst stress of 1 is bad, in which it yields -11.06%" in (tmp_path / "memo.html").read_text()
        cli("price", "test", "A", "--price", "90%", "--out", "memo.xlsx")
        last = list(openpyxl.load_workbook(tmp_path / "memo.xlsx")["Cash flows"].values)[-1]
        assert last[:4] == approx((12, 1e6, 980_000, 800_000))

    def test_a_break_even_yield(self, cli, tmp_path):
        # 1 - 2% x 2.75 is 5% above 90%.
        search = {"measure": "yield", "price": "90%", "below": "5.01%"}
        file = self.wiped_by_defaults(tmp_path, stress={"break_even": {"defaults": search}})
        cli("stress", file)
        for row in (peal.stress(file)["break_evens"].row(0, named=True), *cli.rows("FROM break_evens")):
            assert (row["holds_at"], row["breached_at"], row["breached_with"]) == approx((2.74, 2.75, 0.05))

    def test_a_floaters_margin_at_par_is_its_own_in_any_stress(self, tmp_path):
        cases = {"up": {"index": "up 3%", "from": 5, "months": 7}}
        file = deal(tmp_path, TestDiscount.NOTES, index="3%", stress={"cases": cases})
        assert peal.price(peal.run(file), "Floater", price="100%", stress=True)["discount_margin"].to_list() == approx(
            [0.01] * 2
        )

    def test_a_coupon_that_is_fixed_already_does_not_move(self, tmp_path):
        keys = {"index": "3%", "economy": {"eu": {"volatility": "0.5%"}}, "scenarios": {"count": 100}}
        run = peal.run(deal(tmp_path, TestDiscount.NOTES, stress={"cases": {"up": {"index": "up 2%"}}}, **keys))
        at_issue, later = (
            peal.price(run, "Floater", price="100%", clean=True, settle=day) for day in (None, "2026-02-15")
        )
        assert at_issue["option_adjusted_spread"][-1] == approx(0.01, abs=1e-4)  # but for the paths' convexity
        assert later["effective_duration"][-1] == approx(10 / 360, abs=2e-3)
        base, up = peal.price(run, "Floater", price="100%", clean=True, settle="2026-02-15", stress=True)[
            "discount_margin"
        ]
        assert up == approx(base, abs=1e-4)

    def test_a_yield_gives_one_price_for_every_stress(self, cli, tmp_path):
        cli("run", self.wiped_by_defaults(tmp_path))
        assert "-2.000000%" in cli("price", "test", "A", "--yield", "0%", "--stress").out

    def test_a_designs_note_has_its_stresses_too(self, tmp_path):
        run = peal.run(write_deal(tmp_path, loans(20), count=50, pool={"events": {"de": {"rate": "10%"}}}))
        rows = peal.price(run, "C", price="80%", stress=True)
        assert rows["yield"][0] == approx(peal.price(run, "C", price="80%")["yield"][-1])
        assert rows["yield"][:4].is_sorted(descending=True) and rows["yield"].n_unique() == 4

    @pytest.mark.parametrize(("price", "meant"), [("99.5", "99.5%"), ("0.995", "99.5%"), ("101", "101%")])
    def test_a_quote_with_no_percent_sign_is_refused(self, tmp_path, price, meant):
        with pytest.raises(peal.InputError, match=f"write {meant}"):
            peal.price(peal.run(deal(tmp_path)), "A", price=price)


class TestHoldings:
    COUNT, PD, RHO = 400, 0.05, 0.2

    def pool(self, folder, scenarios=100, **keys):
        """A note that loses what defaults of a pool of one-year bullets."""
        tape = [{"balance": 1e6, "rate": "0%", "term": 12, "amortization": "bullet", "count": self.COUNT}]
        events = {"de": {"rate": self.PD, "correlation": self.RHO}}
        return str(deal(folder, {"A": {"balance": 1e6}}, tape, events, scenarios={"count": scenarios}, **keys))

    def by_quadrature(self, is_one_factor, alpha):
        z, k = np.linspace(-8, 8, 801), np.arange(self.COUNT + 1)
        weights = norm.pdf(z) / norm.pdf(z).sum()
        given_z = binom.pmf(
            k,
            self.COUNT,
            norm.cdf((norm.ppf(self.PD) - self.RHO**0.5 * z) / (1 - self.RHO) ** 0.5).clip(1e-12)[:, None],
        )
        if is_one_factor:
            chances = weights @ [np.convolve(row, row) for row in given_z]
        else:
            chances = np.convolve(weights @ given_z, weights @ given_z)
        in_the_tail = np.diff(np.maximum(chances.cumsum() - alpha, 0), prepend=0)
        return 1e6 / self.COUNT * in_the_tail @ np.arange(len(chances)) / (1 - alpha)

    @pytest.mark.parametrize("correlation", [0, 1])
    def test_two_large_pools_agree_with_quadrature(self, tmp_path, correlation):
        held = pl.DataFrame([{"deal": self.pool(tmp_path / name, 20_000), "note": "A", "face": 1e6} for name in "ab"])
        a, b, total = peal.holdings(held, correlation, "95%", store=tmp_path).to_dicts()
        exact = self.by_quadrature(correlation, 0.95)
        assert abs(total["tail_loss"] - exact) < 3 * total["tail_loss_se"] < 0.04 * exact
        assert abs(a["tail_loss"] - exact / 2) < 3 * a["tail_loss_se"]
        assert abs(total["expected_loss"] - 100_000) < 3 * total["expected_loss_se"]
        assert a["tail_loss"] + b["tail_loss"] == approx(total["tail_loss"]) and a["tail_loss"] != b["tail_loss"]

    @settings(max_examples=40)
    @given(st.integers(0, 10**6), st.integers(1, 300), st.floats(0, 0.999))
    def test_the_rows_sum_to_the_total_whatever_ties(self, seed, count, alpha):
        losses = np.random.default_rng(seed).choice([0, 0, 0, 1.0, 5.0], (3, count))
        *rows, total = tail_risks(losses, alpha)
        assert sum(row["tail_loss"] for row in rows) == approx(total["tail_loss"])
        assert [row["tail_loss"] for row in tail_risks(losses[:, ::-1], alpha)[:3]] == approx(
            [row["tail_loss"] for row in rows]
        )

    def test_a_stated_error_is_the_spread_over_seeds(self):
        draws = np.random.default_rng(0).lognormal(0, 1, (300, 2, 4000))
        rows = [tail_risks(losses, 0.95)[0] for losses in draws]
        assert np.mean([row["tail_loss_se"] for row in rows]) == approx(
            np.std([row["tail_loss"] for row in rows]), rel=0.15
        )

    def test_notes_of_one_deal_share_its_scenario_by_file_or_by_name(self, cli, tmp_path):
        cli("run", self.pool(tmp_path / "a"))
        rows = [
            {"deal": deal, "note": "A", "face": face, "price": "98%"}
            for deal, face in (("a/deal.yaml", 1e5), ("test", 3e5))
        ]
        write_csv(tmp_path / "held.csv", rows)
        a, b, total = json.loads(cli("holdings", "held.csv", "--correlation", "0%", "--format", "json").out)
        assert (b["tail_loss"], total["cost"], total["deal"]) == (approx(3 * a["tail_loss"]), 392_000, "total")
        assert "100.00%" in cli("holdings", "held.csv", "--correlation", "50%").out

    def test_an_interest_only_note_is_held_by_its_notional(self, tmp_path):
        notes = {"A": {"balance": 9e5}, "X": {"notional": "A", "coupon": "1%"}}
        file = deal(tmp_path, notes, scenarios={"count": 2})
        file.write_text(file.read_text().replace("principal:\n    - A\n    - X", "principal: [A]"))
        held = pl.DataFrame([{"deal": str(file), "note": "X", "face": 9e5}])
        assert peal.holdings(held, 0, store=tmp_path)["expected_loss"].to_list() == [0, 0]

    def test_deals_share_the_index_by_the_calendar(self, tmp_path):
        pools = [
            open_deal(Path(self.pool(tmp_path / day, day=day, economy={"eu": {"volatility": "1%"}})))
            for day in ("2026-01", "2026-04")
        ]
        early, late = (
            np.diff(economy_of(replace(pool.drawing(seed=seed), world=world), np.arange(1, 4)).shift[:, :-1])
            for pool, (world, seed) in zip(pools, worlds([pool.deal for pool in pools], 1, 0.5), strict=True)
        )
        assert early[:, 3:] == approx(late[:, :-3]) and early.all()

    @pytest.mark.parametrize(
        ("keys", "row", "message"),
        [
            ({"currency": "USD"}, {}, "are in EUR, USD"),
            ({}, {"note": "B"}, "is not a note"),
            ({}, {"note": "equity"}, "owed nothing"),
            ({}, {"face": 2e6}, "it has 1,000,000.00"),
            ({}, {"deal": "nowhere"}, "neither a deal file nor"),
        ],
    )
    def test_bad_holdings_are_refused(self, tmp_path, keys, row, message):
        first = {"deal": self.pool(tmp_path / "a"), "note": "A", "face": 1.0}
        held = pl.DataFrame([first, first | {"deal": self.pool(tmp_path / "b", **keys)} | row])
        with pytest.raises(peal.InputError, match=message):
            peal.holdings(held, "50%", store=tmp_path)
