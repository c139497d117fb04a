"""Deals run through their lives on real loans."""

import polars as pl
import pytest
from pytest import approx

import peal
from peal.core.dates import month_number, month_text
from tests.deals import SHARED_DATA, needs_real_data, write_deal
from tests.support.servicer import lending_club_reports

pytestmark = needs_real_data
MATURITY = 86


def lending_club_deal(folder):
    source = pl.read_csv(SHARED_DATA / "lending-club" / "closed_2010.csv", infer_schema_length=None)
    (folder / "reports").mkdir()
    for t, report in enumerate(lending_club_reports(source, MATURITY), start=1):
        report.write_csv(folder / "reports" / f"{month_text(month_number('2010-01') + t)}.csv")
    events = {"de": {"rate": "6%", "correlation": "5%", "recovery": {"rate": "8%", "lag": 6}}, "pe": {"rate": "15%"}}
    portfolios = []
    for starts, (_, issued) in enumerate(source.sort("issue_d").group_by("issue_d", maintain_order=True)):
        issued.select("term", exposure_id="row_id", balance="funded_amnt", rate="int_rate").write_csv(
            folder / f"{starts}.csv"
        )
        portfolios.append({"name": f"m{starts}", "tape": f"{starts}.csv", "starts": starts, "events": events})
    keys = {"closing": "2010-01", "maturity": MATURITY, "portfolios": portfolios, "actuals": "reports"}
    return source, write_deal(folder, count=100, **keys)


def test_lending_club_2010_to_maturity(tmp_path):
    source, file = lending_club_deal(tmp_path)
    tables = peal.run(peal.load(file), as_of="2017-03")
    actuals, accounts, charged_off = (
        tables["actuals"],
        tables["accounts"],
        pl.col("loan_status").str.contains("Charged"),
    )
    assert accounts["received"].sum() == approx(source["total_pymnt"].sum(), abs=0.005)
    assert tables["payments"]["cents"].sum() / 100 == approx(source["total_pymnt"].sum(), abs=0.01)
    assert actuals["recovered"].sum() == approx(source["recoveries"].sum(), abs=0.005)
    assert actuals["recovery_cost"].sum() == approx(source["collection_recovery_fee"].sum(), abs=0.005)
    unpaid = source.filter(charged_off).select((pl.col("funded_amnt") - pl.col("total_rec_prncp")).clip(0).sum()).item()
    assert actuals["defaulted"].sum() == approx(unpaid, rel=1e-4)
    assert actuals["balance"][-1] == 0 and set(tables["exposure_states"]["status"]) == {"closed"}
    assert tables["notes"]["fair_value_se"].max() == approx(0, abs=1e-6)


@pytest.mark.parametrize("trust", ["Ally", "California", "CarMax", "Ford", "Hyundai", "Nissan", "Santander"])
def test_abs_ee_months_as_reports(tmp_path, trust):
    filed = pl.read_csv(SHARED_DATA / "sec-abs-ee" / "monthly_flattened.csv", infer_schema=False)
    filed = filed.filter(pl.col("securitizationKey").str.starts_with(trust)).with_columns(
        pl.col("reportingPeriodEndingDate").str.head(7).alias("month")
    )
    closing, *months = filed["month"].unique().sort()
    (tmp_path / "reports").mkdir()
    for month in months:
        filed.filter(month=month).drop("month").write_csv(tmp_path / "reports" / f"{month}.csv")
    tape = filed.filter(month=closing).drop("month").unique("assetNumber", maintain_order=True)
    units = "percent" if tape["originalInterestRatePercentage"].cast(float).max() > 1 else "fraction"
    pool = {"type": "AL", "read": {"rates": units}}
    file = write_deal(tmp_path, tape.write_csv().encode(), closing=closing, actuals="reports", pool=pool)
    tables = peal.run(peal.load(file), as_of=months[-1])
    own = filed.filter(
        pl.col("month") > closing, pl.col("assetNumber").is_in(tables["exposures"]["exposure_id"].implode())
    )
    names = ("totalActualAmountPaid", "recoveredAmount", "repossessedProceedsAmount")
    paid, recovered, proceeds = own.unique(["assetNumber", "month"]).select(pl.col(names).cast(float)).sum().row(0)
    # Ally charges off net of sale proceeds that no other field has. California has its recoveries among its payments.
    cash = {"Ally": paid + recovered + proceeds, "California": paid}.get(trust, paid + recovered)
    assert tables["accounts"]["received"].sum() == approx(cash, abs=0.005)
    assert tables["actuals"]["balance"][-1] < 0.2 * tables["actuals"]["balance"][0]
