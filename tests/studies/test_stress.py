import polars as pl
import pytest
from pytest import approx

import peal
from peal.operations.opening import open_deal
from peal.studies.stress import results
from peal.studies.stress.stressing import stressed
from tests.deals import column, loan, loans, problems, write_deal
from tests.support.servicer import live_deal, row

TAPE = loans(30, rate="6%", term=24, pd="4%")
EVENTS = {"de": {"rate": "5%", "correlation": "20%", "recovery": {"rate": "40%", "lag": 3}}, "pe": {"psa": 200}}


def deal(folder, events=EVENTS, **keys):
    return write_deal(folder, TAPE, count=200, pool={"events": events}, **keys)


def stress_of(folder, events=EVENTS, **plan):
    return peal.stress(peal.load(deal(folder, events, stress=plan)))


@pytest.mark.parametrize(
    ("changes", "event", "expected"),
    [
        ({"defaults": "x3"}, "de.rate", {0: approx(0.15)}),
        ({"de": "x30"}, "de.rate", {0: 1}),
        ({"pool.de.rate": "up 1%"}, "de.rate", {0: approx(0.06)}),
        ({"recoveries": "down 50%"}, "de.recovery.rate", 0),
        ({"de.recovery.lag": "up 6"}, "de.recovery.lag", {9: 1}),
        ({"de.correlation": "35%"}, "de.correlation", 0.35),
        ({"prepayments": "2x"}, "pe.psa", 400),
        ({"pe.rate": "9%"}, "pe.psa", None),
        ({"tm": {"rate": "5%", "reach": "30%", "months": 3}}, "tm.reach", 0.3),
    ],
)
def test_changes(tmp_path, changes, event, expected):
    value = stressed(open_deal(deal(tmp_path)), changes).deal.portfolios[0].events
    for key in event.split("."):
        value = getattr(value, key)
    assert value == expected


def test_multiple_of_the_tapes_own_pd(tmp_path):
    inputs = open_deal(deal(tmp_path, {"de": {"pd": "annual"}}))
    assert stressed(inputs, {"defaults": "x2"}).exposures["pd"].to_list() == approx([0.08] * 30)


def test_stresses_of_the_tapes_pd_are_told_apart(tmp_path):
    tape = [*loans(30, pd="5%", cut="a"), loan(cut="b", pd="")]
    portfolios = [
        {"name": name, "tape": "tape.csv", "where": {"cut": name}, "events": {"de": speed}}
        for name, speed in (("a", {"pd": "annual"}), ("b", {"rate": 0}))
    ]
    cases = {"none": {"a.defaults": "x0"}, "all": {"a.defaults": "x20"}}
    file = write_deal(tmp_path, tape, count=5, portfolios=portfolios, stress={"cases": cases})
    found = peal.stress(peal.load(file))["stresses"]
    assert [column(found, "pool_loss", stress=name)[0] for name in cases] == approx([0, 30 * 1200])


@pytest.mark.parametrize("margin", [{}, {"margin": "3%"}])
def test_lower_index_is_a_loss_against_the_closings_schedule(tmp_path, margin):
    tape = [loan(rate="8%", rate_type="floating", amortization="bullet", **margin)]
    file = write_deal(tmp_path, tape, index="5%", stress={"cases": {"low": {"index": "down 4%"}}})
    found = peal.stress(peal.load(file))["stresses"].filter(stress="low", position="A")
    assert found.select("pool_loss", "expected_loss").row(0) == approx((0.04 * 1200, 0.04 * 1200))


def test_stress_keeps_the_draws_and_the_structure(tmp_path):
    tables = peal.run(peal.load(deal(tmp_path)))
    found = stress_of(
        tmp_path, cases={"same": {"de": "x1"}, "all": {"de.rate": 1, "recoveries": "x0"}, "twice": {"de": "x2"}}
    )
    same, everything, twice = found["stresses"].partition_by("stress", maintain_order=True)
    for name in ("expected_loss", "fair_value", "loss_probability", "expected_shortfall", "net_irr"):
        assert column(same, name) == approx(column(tables["notes"], name))
    assert column(everything, "expected_loss") == approx(column(tables["notes"], "gross"))  # the closing's promises
    doubled = peal.run(peal.load(deal(tmp_path, EVENTS | {"de": EVENTS["de"] | {"rate": "10%"}})))
    assert twice["pool_loss"][0] == approx(doubled["margin"]["expected_loss"][0])


def test_grid_of_25_takes_25_passes(tmp_path, monkeypatch):
    passes, simulated = [], results.simulated_funds
    monkeypatch.setattr(results, "simulated_funds", lambda *given: passes.append(1) or simulated(*given))
    multiples = [f"x{times}" for times in (0.5, 1, 2, 3, 4)]
    found = stress_of(tmp_path, grids={"speeds": {"de": multiples, "pe": multiples}})
    assert (len(passes), found["stresses"].height, found["stress_changes"].height) == (25, 75, 50)


def test_break_even_run_again_sits_on_the_edge(tmp_path):
    [as_it_is] = column(stress_of(tmp_path, cases={"same": {"de": "x1"}})["stresses"], "loss_share", position="B")
    searches = {
        "up": {"above": "50%", "step": 0.05},
        "down": {"vary": "recoveries", "between": [2, 0], "measure": "loss_share", "above": as_it_is, "step": 0.05},
        "never": {"between": [0, 1.01], "above": "90%", "step": 0.5},
    }
    edges = stress_of(tmp_path, break_even=searches)["break_evens"]
    assert edges.filter(name="never", position="A").select("status", "holds_at", "breached_at").row(0) == (
        "unreachable",
        1.01,
        None,
    )
    assert column(edges, "status", name="up") == ["found", "found", "breached throughout"]  # C loses prepaid interest
    assert column(edges, "breached_at", name="down", position="B") == [0.95]
    for edge in edges.filter(status="found").iter_rows(named=True):
        cases = {side: {edge["assumption"]: f"x{edge[side]}"} for side in ("holds_at", "breached_at")}
        holds, breached = column(
            stress_of(tmp_path, cases=cases)["stresses"], edge["measure"], position=edge["position"]
        )
        assert holds <= edge["target"] < breached and abs(edge["holds_at"] - edge["breached_at"]) == approx(0.05)


def test_break_even_is_of_what_it_is_named_after_and_starts_from_the_safer_end(tmp_path):
    [as_it_is] = column(stress_of(tmp_path, cases={"same": {"de": "x1"}})["stresses"], "loss_share", position="B")
    search = {"measure": "loss_share", "above": as_it_is, "step": 0.25}
    edge = stress_of(tmp_path, break_even={"recoveries": search})["break_evens"].filter(position="B")
    assert edge.select("assumption", "holds_at", "breached_at").row(0) == ("recoveries", 1, 0.75)


def test_break_even_stops_where_the_assumption_does(tmp_path):
    events = {"de": {"cumulative": "10%", "timing": [0.5, 0.5]}}
    edges = stress_of(tmp_path, events, break_even={"all": {"measure": "loss_share", "above": "99%", "step": 0.5}})
    assert set(edges["break_evens"]["status"]) == {"unreachable"} and edges["break_evens"]["holds_at"].max() < 10


def test_later_month_keeps_its_past(tmp_path):
    plan = {"cases": {"all": {"de.rate": 1}}}
    file = live_deal(tmp_path, [[row(balance=1100, collected=100)]], stress=plan)
    found = peal.stress(peal.load(file), as_of="2026-02")["stresses"].filter(position="A")
    assert found.select("as_of", "fair_value", "expected_loss").row(0) == ("2026-02", 100, 1100)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"default": "x2"}, "Did you mean 'defaults'?"),
        ({"correlation": "5%"}, "Did you mean 'de.correlation'?"),
        ({"index": "3%"}, "the deal has no 'index' to change"),
        ({"jl": "x2"}, "the deal has no 'jl' to change"),
        ({"de.rate": "+1%"}, "Write `up 1%` to add"),
        ({"de.rate": "5"}, "add the percent sign"),
        ({"de.corelation": "5%"}, "Did you mean 'correlation'?"),
        ({"defaults": "5%"}, "stands for several assumptions"),
        ({"de.recovery.collateral": "5%", "de.recovery.rate": None}, "needs the tape's collateral"),
    ],
)
def test_change_that_cannot_be_made(tmp_path, changes, message):
    found = problems(tmp_path, TAPE, pool={"events": EVENTS}, stress={"cases": {"bad": changes}})
    assert message in found and "stress.cases.bad" in found


@pytest.mark.parametrize(
    ("events", "name"), [({"de": {"sda": 100}}, "defaults"), ({"pe": {"psa": 100}}, "prepayments")]
)
def test_a_speed_that_is_no_rate_is_not_moved_in_points(tmp_path, events, name):
    assert "not in percent" in problems(
        tmp_path, TAPE, pool={"events": events}, stress={"cases": {"bad": {name: "up 1%"}}}
    )


def test_command_stores_results_and_no_scenarios(cli, tmp_path):
    file = deal(tmp_path)
    cli("run", file, "--scenarios", 50, "--seed", 7)
    before = {path: path.stat().st_mtime_ns for path in (tmp_path / "store").glob("[a-z]*/*/*/*")}
    assert "de x2" in cli("stress", file, "--grid", "de=x1,x2").out
    added = {
        path.parts[-4]
        for path in (tmp_path / "store").glob("[a-z]*/*/*/*")
        if before.get(path) != path.stat().st_mtime_ns
    }
    assert added == {"stresses", "stress_changes", "break_evens"}
    same = pl.DataFrame(
        cli.rows(
            "SELECT s.fair_value / n.fair_value AS ratio FROM stresses s JOIN notes n USING (position) WHERE number = 1"
        )
    )
    assert column(same, "ratio") == approx([1, 1, 1])  # the run's own 50 scenarios of seed 7
    cli("run", file)
    assert cli.rows("FROM stresses") == []
    assert "is not an assumption" in cli("stress", "test", "--set", "rain=x2", expect=2).err
    assert "is not the deal 'test' that the store has" in cli("stress", deal(tmp_path, reserve=5), expect=2).err
