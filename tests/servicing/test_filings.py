"""Public layouts as servicer reports. The filings are synthetic."""

import pytest
from pytest import approx

import peal
from tests.deals import write_csv, write_deal
from tests.support.servicer import last_month, month


def filing(balance, paid=0, name="L0", **tags):
    tags |= {"reportingPeriodActualEndBalanceAmount": balance, "totalActualAmountPaid": paid, "assetNumber": name}
    tags |= {"originalInterestRatePercentage": 0, "remainingTermToMaturityNumber": balance // 1000}
    each = (
        (tag, value) for tag, values in tags.items() for value in (values if isinstance(values, list) else [values])
    )
    return f"<assets>{''.join(f'<{tag}>{value}</{tag}>' for tag, value in each)}</assets>"


def abs_ee(folder, *months):
    """The last month of a loan of 10,000, beside one that pays 1,000 a month."""
    (folder / "reports").mkdir(exist_ok=True)
    for t, own in enumerate(months, start=1):
        other = filing(10000 - 1000 * t, 1000, "L1")
        (folder / "reports" / f"{month(t)}.xml").write_text(f"<assetData>{own}{other}</assetData>")
    tape = f"<assetData>{filing(10000)}{filing(10000, name='L1')}</assetData>".encode()
    return last_month(write_deal(folder, tape, pool={"type": "AL"}, actuals="reports"))


def sold(charged_off, paid=0, **tags):
    tags |= {"chargedoffPrincipalAmount": charged_off, "actualPrincipalCollectedAmount": paid}
    return filing(0, paid, zeroBalanceCode=4, repossessedProceedsAmount=6000, **tags)


@pytest.mark.parametrize(
    ("own", "received", "defaulted", "balance"),
    [
        (filing(9000, 1000, zeroBalanceCode=99), 1000, 0, 9000),
        (filing(9000, 1000, zeroBalanceCode=5), 1000, 0, 9000),
        (filing(0, 10000, zeroBalanceCode=1), 10000, 0, 0),
        (filing(0, 10000, zeroBalanceCode=2), 10000, 0, 0),
        (filing(0, zeroBalanceCode=3, repurchaseAmount=10000), 10000, 0, 0),
        (filing(0, zeroBalanceCode=[3, 4]), 0, 10000, 0),
        (filing(0, 10000, zeroBalanceCode=[99, 1]), 10000, 0, 0),
    ],
)
def test_zero_balance_codes(tmp_path, own, received, defaulted, balance):
    tables = abs_ee(tmp_path, own)
    assert tables["accounts"]["received"][1] == received + 1000
    assert tables["actuals"].select("defaulted", "balance").row(1) == (defaulted, balance + 9000)


@pytest.mark.parametrize(
    ("own", "issue"),
    [
        (sold(4000), "sale proceeds in no other column, so counted"),
        (sold(4000, paid=6000), None),
        (sold(10000, recoveredAmount=6000), None),
        (sold(10000, paid=6000, recoveredAmount=6000), "recovery among its payments too, so counted once"),
    ],
)
def test_sale_of_a_car_counts_once_however_the_trust_files_it(tmp_path, own, issue):
    """The next month repeats the proceeds, as some trusts do."""
    tables = abs_ee(tmp_path, own, sold(0))
    assert tables["accounts"]["received"].to_list() == [0, 7000, 1000]
    assert tables["actuals"].select("recovered", "defaulted", "prepaid", "severity").row(1) == approx(
        (6000, 10000, 0, 0.4)
    )
    assert tables["reconciliation"]["issue"].to_list() == [issue] * bool(issue)


def test_repurchase_with_no_price_stops(tmp_path):
    with pytest.raises(peal.InputError, match=r"10,000\.00 of cash is unexplained"):
        abs_ee(tmp_path, filing(0, zeroBalanceCode=3))


def esma(t, balance, status, recovered, cash=0, days=0):
    dates = {"RREL6": f"{month(t)}-28", "RREL24": "2026-11-30"}
    figures = {"RREL30": balance, "RREL43": 0, "RREL68": days, "RREL69": status, "RREL74": recovered, "cash": cash}
    return [{"RREL3": "L0"} | dates | figures]


def esma_deal(folder, tape, *reports):
    (folder / "reports").mkdir()
    for t, rows in enumerate(reports, start=1):
        write_csv(folder / "reports" / f"{month(t)}.csv", rows)
    keys = {"actuals": "reports", "ongoing": {"reports": {"columns": {"collected": "cash"}}}}
    return last_month(write_deal(folder, tape, pool={"type": "ML"}, **keys))


@pytest.mark.parametrize(("status", "before"), [("PERF", 0), ("DFLT", 500)])
def test_esma_recoveries_are_cumulative(tmp_path, status, before):
    later = [esma(t, 7000, "DFLT", total) for t, total in ((2, before + 3000), (3, "ND5"), (4, before + 3000))]
    tables = esma_deal(tmp_path, esma(0, 10000, status, before), esma(1, 10000, "DFLT", before), *later)
    assert tables["accounts"]["received"].to_list() == [0, 0, 3000, 0, 0]


def test_esma_days_in_arrears_and_repurchase(tmp_path):
    tables = esma_deal(
        tmp_path, esma(0, 10000, "PERF", 0), esma(1, 10000, "PERF", 0, days=45), esma(2, 0, "REBR", 0, 10000)
    )
    assert tables["actuals"].select("delinquency", "repurchased", "prepaid").rows()[1:] == [(1, 0, 0), (None, 8000, 0)]
