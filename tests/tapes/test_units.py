"""A unit is applied once, only where it is one, and no column that could hold a figure goes unread."""

import pytest
from pytest import approx

import peal
from peal.deal.editing import with_new_balances
from peal.problems import Findings
from peal.tapes.meanings.curves import CurveFile
from peal.tapes.meanings.given_flows import ColumnFile, read_steps
from peal.tapes.meanings.scales import read_scale
from tests.deals import loan, write_deal
from tests.tapes.test_misreads import read, refusal

__all__ = ["read"]  # a fixture
MARCH = 12 * 2026 + 2


def refused(file):
    with pytest.raises(peal.InputError) as stop:
        peal.load(file)
    return str(stop.value)


def curve(tmp_path, header, rate="2.10%"):
    (tmp_path / "curve.csv").write_text(f"date,{header}\n2026-01-01,{rate}\n")
    return write_deal(tmp_path, index="curve.csv")


@pytest.mark.parametrize("header", ["Euribor 3-month", "1 Month Term SOFR", "Three month Euribor", "Euribor 12M"])
def test_a_tenor_is_no_unit_of_an_index(tmp_path, header):
    assert peal.load(curve(tmp_path, header)).index == {0: 0.021}


def test_a_monthly_index_is_in_doubt(tmp_path):
    assert "annual rates for each month" in refused(curve(tmp_path, "SOFR monthly average"))


def test_a_tenor_is_no_unit_of_a_margin(read):
    tape = "exposure_id,balance,rate,term,rate_type,Over 3 month Euribor\na,1000,4%,12,floating,1.5%"
    assert read(tape, columns={"margin": "Over 3 month Euribor"}).exposures["margin"].item() == 0.015


@pytest.mark.parametrize(("column", "value"), [("euribor_3m", 0.021), ("sofr_1m", 0.021), ("cap (€1m)", 21_000)])
def test_a_tenor_is_not_millions(tmp_path, column, value):
    (tmp_path / "steps.csv").write_text(f"t,{column}\n0,0.021\n", encoding="utf-8")
    assert read_steps(ColumnFile(file=tmp_path / "steps.csv", column=column), Findings()) == {0: approx(value)}


def test_a_month_s_rate_is_made_annual_once(read):
    tape = "exposure_id,balance,Rate (monthly),term,rate_period\na,1000,1.5%,12,{}"
    assert [read(tape.format(period)).exposures["rate"].item() for period in ("month", "")] == [0.18, 0.18]
    assert "the rate's header" in refusal(read, tape.format("year"))


@pytest.mark.parametrize("name", ["margin", "floor", "cap"])
def test_the_other_rates_of_a_loan_quoted_by_the_month_are_in_doubt(read, name):
    tape = f"exposure_id,balance,rate,term,rate_type,rate_period,{name}\na,1000,1.5%,12,floating,month,1%"
    assert "may be for a year" in refusal(read, tape)


@pytest.mark.parametrize(("header", "unit"), [("Rate (bps)", ""), ("rate", " bps")])
def test_basis_points_may_have_thousands(read, header, unit):
    tape = f'exposure_id,balance,{header},term\na,1000.50,"1,250{unit}",12\nb,2300.25,950{unit},24'
    assert read(tape).exposures["rate"].to_list() == [0.125, 0.095]


def test_a_setting_does_not_overrule_a_header_in_silence(read):
    with pytest.raises(peal.InputError, match="by its header"):
        read("balance,rate,Term (months)\n1000,5%,24", read={"terms": "years"})


@pytest.mark.parametrize("where", [{}, {"status": ["current", "late"]}])
def test_arrears_are_translated_once(read, where):
    tape = "exposure_id,balance,rate,term,months_late\na,1000,5%,12,1\nb,2300,5%,24,2\nc,2700,5%,24,3"
    found = read(tape, values={"months_late": {"1": "0", "2": "1", "3": "2"}}, where=where)
    assert found.exposures["days_late"].to_list() == [0, 31, 62]


@pytest.mark.parametrize(("status", "chosen"), [("defaulted", "acd"), ("current", "be")])
def test_where_goes_by_the_dates_of_default_up_to_the_month(read, status, chosen):
    rows = ["a,late,2025-06-30", "b,current,", "c,,2025-06-30", "d,defaulted,2025-06-30", "e,,2026-06-30"]
    tape = "\n".join(["exposure_id,status,default_date,balance,rate,term", *(f"{row},1000,5%,12" for row in rows)])
    assert read(tape, MARCH, where={"status": status}).exposures["exposure_id"].to_list() == list(chosen)


@pytest.mark.parametrize("header", ["Interest (EUR)", "interest_due"])
def test_a_schedule_s_interest_is_not_dropped(tmp_path, header):
    file = write_deal(tmp_path, plan=[{"exposure_id": "a", "month": 1, "capital": 1200, header: 10}])
    assert "may be the interest" in refused(file)


@pytest.mark.parametrize(("header", "name"), [("Amount (EUR)", "amount"), ("monthly cost", "cost")])
def test_nor_is_an_event_s_amount(tmp_path, header, name):
    file = write_deal(tmp_path, [loan()], log=[])
    (tmp_path / "events.csv").write_text(f"scenario,exposure_id,event,month,{header}\n1,a,pe,3,100\n")
    assert f"may be the {name}" in refused(file)


def test_an_earlier_edition_goes_on_without_such_a_column(tmp_path):
    file = write_deal(tmp_path, log=[], pool={"read": {"edition": 2}})
    (tmp_path / "events.csv").write_text("scenario,exposure_id,event,month,Amount (EUR)\n1,a,pe,3,100\n")
    assert peal.load(file).edition == 2


def test_a_scale_reads_the_column_that_is_named(tmp_path):
    (tmp_path / "scale.csv").write_text("rating,expected_loss,ours\nAAA,0.01%,0.02%\n")
    assert read_scale(CurveFile(file=tmp_path / "scale.csv", column="ours"), Findings()) == {"AAA": {0: 0.0002}}


def test_a_deal_that_is_written_elsewhere_still_finds_its_curves(tmp_path):
    (tmp_path / "x.csv").touch()
    text = "index: {0}\nrating_scale: {0}\nportfolios: [{{events: {{de: {{rate: {0}}}}}}}]\n"
    (tmp_path / "deal.yaml").write_text(text.format("x.csv"))
    assert with_new_balances(tmp_path / "deal.yaml", {}, tmp_path / "sized") == text.format("../x.csv")
