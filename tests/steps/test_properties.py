"""What must hold for any deal."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from peal.deal.exposure_types import TYPES
from peal.pool.kernel import loops
from peal.tables import TABLES
from peal.tables.schemas import inspected
from tests.deals import EVERY_TYPE, by_scenario, run
from tests.support import strategies


def close(expected):
    return approx(expected, rel=1e-9, abs=1e-4)


def cash_is_conserved(tables):
    funds = tables["deals"]["reserve"][0] + by_scenario(tables["cib"], "available_funds").sum(axis=1)
    residual = by_scenario(tables["net_positions"], "residual").sum(axis=1)
    for paid in ("ndm", "net_positions"):
        assert by_scenario(tables[paid], "net").sum(axis=1) + residual == close(funds)
    # Nor is any paid before it comes in.
    paid = tables["ndm"].group_by("scenario", "t").agg(pl.col("net").sum())
    flow = tables["cib"].join(paid, on=["scenario", "t"], maintain_order="left")
    in_hand = (by_scenario(flow, "available_funds") - by_scenario(flow, "net")).cumsum(axis=1)
    assert in_hand.min() + tables["deals"]["reserve"][0] > -1e-4


def gross_sums_to_inbound(tables):
    for table in ("gross_positions", "gdm"):
        assert tables[table]["gross"].sum() == close(tables["base"]["inbound"].sum())
    tranches = tables["tranches"].select(pl.sum_horizontal("first_loss", "second_loss", "complementary_loss"))
    assert tranches.to_series().to_list() == close(tables["base"]["inbound"].to_list())


def payments_are_within_claims(tables):
    ndm = tables["ndm"].join(tables["gdm"], on=["t", "component"], maintain_order="left")
    assert ndm["net"].min() >= 0 and tables["net_positions"]["net"].min() >= 0
    own = ndm.filter(pl.col("component") != "super_senior")
    assert own["due"].to_numpy() == close(own["gross"].to_numpy())
    unpaid = ndm.select((pl.col("due") - pl.col("net")).cum_sum().over("scenario", "component")).to_series()
    assert unpaid.min() > -1e-4
    assert ndm["arrears"].to_numpy() == close(unpaid.to_numpy())


def no_junior_is_paid_while_a_senior_is_short(tables):
    ranked = tables["ndm"].join(tables["gdm"], on=["t", "component"]).sort("scenario", "t", "priority")
    short_above = pl.col("arrears").shift(1).cum_max().over("scenario", "t") > 0
    assert ranked.filter(short_above & (pl.col("net") > 0)).is_empty()


def vertical_note_gets_five_percent(tables):
    notes = (
        tables["net_positions"]
        .filter(pl.col("position") != "servicer")
        .with_columns(cash=pl.col("net") + pl.col("residual"))
    )
    cash = notes.group_by("scenario", "t").agg(all=pl.col("cash").sum(), own=pl.col("cash").filter(position="V").sum())
    assert cash["own"].to_numpy() == close(0.05 * cash["all"].to_numpy())


def every_exposure_is_in_one_state(tables):
    counts = (
        tables["performance"].select("t", pl.sum_horizontal(pl.col("^.*performing$")).alias("count")).unique().sort("t")
    )
    assert counts["count"].to_list() == [(tables["exposures"]["starts"] <= t).sum() for t in counts["t"]]
    at_maturity = tables["performance"].filter(t=counts["t"].max())
    for state in ("full_performing", "non_performing", "super_performing"):
        assert tables["exposure_performance"][state].sum() == approx(at_maturity[state].mean())


def tables_are_as_declared(tables):
    for name, frame in tables.items():
        rows = frame.drop("deal", "as_of")
        tidy, faults = inspected(rows, TABLES[name], pool_balance=0)
        assert faults == [] and tidy.equals(rows), name


def quiet_scenarios_lose_nothing(tables):
    planned = tables["base"]["endowment"].to_numpy()
    full = by_scenario(tables["performance"], "full_performing")[:, -1] == tables["exposures"].height
    quiet = (
        full
        & (by_scenario(tables["bib"], "endowment") == planned).all(axis=1)
        & ~by_scenario(tables["bib"], "fines").any(axis=1)
    )
    assert not by_scenario(tables["cib"], "total_net_loss")[quiet].any()
    assert not by_scenario(tables["ndm"], "arrears")[quiet].any()
    assert np.abs(by_scenario(tables["net_positions"], "loss")[quiet]).max(initial=0) < 1e-6
    return quiet


PROPERTIES = (
    cash_is_conserved,
    gross_sums_to_inbound,
    payments_are_within_claims,
    no_junior_is_paid_while_a_senior_is_short,
    vertical_note_gets_five_percent,
    every_exposure_is_in_one_state,
    tables_are_as_declared,
    quiet_scenarios_lose_nothing,
)


@pytest.mark.parametrize("kind", EVERY_TYPE)
@settings(max_examples=15)
@given(data=st.data())
def test_random_deals(tmp_path, kind, data):
    tables = run(tmp_path, **data.draw(strategies.deals(kind)))
    for holds in PROPERTIES:
        holds(tables)
    # But for the choice of the short path, a second kind of argument would cost users another compilation.
    assert len({signature[:-1] for signature in loops.simulate.signatures}) == 1


@settings(max_examples=30)
@given(deal=st.sampled_from(list(TYPES)).flatmap(strategies.deals))
@pytest.mark.slow
def test_scenario_with_no_events_loses_nothing(tmp_path, deal):
    tape = [row | {"status": "current"} for row in deal["tape"]]
    log = ["2,L0,de,1", "2,,ec,1,700", "3,L0,pe,1"]
    tables = run(tmp_path, **deal | {"tape": tape, "scenarios": {"count": 3}, "log": log})
    assert quiet_scenarios_lose_nothing(tables).tolist() == [True, False, False]
