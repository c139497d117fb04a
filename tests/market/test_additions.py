"""A revolving deal that buys real loans."""

import pytest
from pytest import approx

import peal
from peal.deal.model import PURCHASES
from tests.deals import column, loan, write_csv
from tests.support.agent import EXCESS, FINAL, INTEREST, SERVICING, prepaid, split, three_loans, to_pay
from tests.support.servicer import instruction, last_month, month, row

BUY = {"name": "revolve", "buy": "capital + prepaid", "if": "t <= 2"}
STEPS = [SERVICING, INTEREST, BUY, {"name": "repay", "principal": ["A"], "amount": "notes - 90% * pool"}, FINAL, EXCESS]
NEW = loan(exposure_id="N1", balance=80_000, rate="6%", term=12, amortization="bullet")


def revolving(folder, *months, tapes=None, **keys):
    (folder / "new").mkdir(exist_ok=True)
    for name, rows in ({f"{month(1)}.csv": [NEW]} if tapes is None else tapes).items():
        write_csv(folder / "new" / name, rows)
    return three_loans(folder, *months, ongoing={"additions": "new"}, pay=STEPS, **keys)


@pytest.mark.slow
def test_the_step_pays_for_them_and_they_are_in_the_reports_and_the_forecast(cli, tmp_path):
    """L3 repays 100,000, and 80,000 is bought. A is repaid to 90% of 980,000, and then earns 0.5% of 882,000."""
    cli("update", revolving(tmp_path, prepaid("L3")))
    assert to_pay(cli, 1) == split(200, 22_500, 7300) | {PURCHASES: 80_000}
    cli("settle", "test", "--as-of", month(1))
    cli("update", revolving(tmp_path, prepaid("L3"), {"N1": row("N1", 80_000, 400)}))
    assert to_pay(cli, 2) == split(200, 4410, 4790)
    now = f"as_of = '{month(2)}'"
    assert cli.rows(
        f"SELECT balance, cash_in_hand FROM actuals JOIN accounts USING (as_of, t) WHERE {now} AND t = 2"
    ) == [{"balance": 980_000, "cash_in_hand": 0}]
    assert cli.rows(f"SELECT interest, capital FROM pool_flows WHERE {now} AND t = 13") == [
        {"interest": approx(9400), "capital": approx(80_000)}
    ]
    assert cli.rows(f"SELECT portfolio FROM exposures WHERE {now} AND exposure_id = 'N1'") == [
        {"portfolio": f"pool {month(1)}"}
    ]


def test_a_date_with_no_tape_buys_nothing(tmp_path):
    tables = last_month(revolving(tmp_path, prepaid("L3"), tapes={}))
    assert instruction(tables) == split(200, 94_500, 15_300)
    assert column(tables["ndm"], "net", component="revolve")[0] == 0


def test_a_new_tape_outdates_its_month(cli, tmp_path, unpublished):
    cli("update", revolving(tmp_path, prepaid("L3"), tapes={}))
    assert "stale" in cli("update", revolving(tmp_path, prepaid("L3"))).out


@pytest.mark.parametrize(
    ("tapes", "said"),
    [
        ({f"{month(1)}.csv": [NEW | {"balance": 100_001}]}, "`buy` is 1.00 short"),
        ({f"{month(1)}.csv": [NEW | {"exposure_id": "L1"}]}, "ids that the closing has too"),
        ({f"{month(0)}.csv": [NEW]}, "no payment date"),
        ({"january.csv": [NEW]}, "not named by a month"),
    ],
)
def test_what_stops_the_month(tmp_path, tapes, said):
    with pytest.raises(peal.InputError, match=said):
        instruction(last_month(revolving(tmp_path, prepaid("L3"), tapes=tapes)))


def test_each_portfolio_has_a_subfolder_and_passes_on_its_assumptions(tmp_path):
    write_csv(tmp_path / "other.csv", [loan(exposure_id="M", balance=1200)])
    (tmp_path / "new" / "other").mkdir(parents=True)
    portfolios = [
        {"name": "pool", "tape": "tape.csv"},
        {"name": "other", "tape": "other.csv", "events": {"de": {"rate": 1}}},
    ]
    keys = {"portfolios": portfolios, "dependence": {"factors": [[1, 0.3], [0.3, 1]]}}
    keys |= {
        "capital": {"method": "sec-irba", "pd": {"pool": "1%", "other": "5%"}, "lgd": "45%", "asset_class": "corporate"}
    }
    report = prepaid("L3") | {"M": row("M", 1100, 100)}
    tables = last_month(revolving(tmp_path, report, tapes={f"other/{month(1)}.csv": [NEW]}, keys=keys))
    assert column(tables["exposure_performance"], "defaulted", exposure_id="N1") == [1]
    assert tables["capital"].height
    with pytest.raises(peal.InputError, match="is of no portfolio"):
        last_month(revolving(tmp_path, report, keys=keys))
