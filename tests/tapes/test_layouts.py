"""Known layouts, `peal tape` and `peal init --tape`."""

import pytest
from pytest import approx

import peal
from peal.operations.opening import open_deal
from tests.deals import SHARED_DATA, loan, needs_real_data, problems, write_csv, write_deal

MORTGAGES = """RREL2;RREL3;RREL5;RREL6;RREL23;RREL24;RREL25;\
RREL30 Current Principal Balance;RREL35;RREL36;RREL42;RREL43;RREL48;RREL69
1;007;b1;2025-12-31;2020-12-15;2035-12-15;180;100000,00;FRXX;ND5;FXRL;0,9;ND5;PERF
2;008;b1;2025-12-31;2024-12-15;ND4-2026-06-30;120;50000,00;FIXE;2026-06-30;FLCA;0,75;4,5;DFLT
3;009;b2;2025-12-31;2015-01-15;2025-01-15;120;0;ND5;ND5;ND5;ND5;ND5;RDMD
"""
ASSET = """<assets><assetNumber>{}</assetNumber><reportingPeriodEndingDate>01-02-2026</reportingPeriodEndingDate>
<originationDate>03/2025</originationDate><subvented>1</subvented><subvented>2</subvented>
<reportingPeriodInterestRatePercentage>0.0725</reportingPeriodInterestRatePercentage>{}
<reportingPeriodActualEndBalanceAmount>900.50</reportingPeriodActualEndBalanceAmount></assets>"""
LENDING_CLUB = """Notes offered by Prospectus
"id","loan_amnt","funded_amnt","term","int_rate","installment","issue_d","loan_status","out_prncp"
"1","5000","4000"," 36 months"," 10.65%","130.3","Jul-2025","Current","3400.5"
"2","2500","2500"," 60 months"," 15.27%","59.8","Jan-2024","Charged Off","0"


Total amount funded in policy code 1: 6500
Total amount funded in policy code 2: 0
"""


def terms(folder, tape, *names, **pool):
    return open_deal(write_deal(folder, tape.encode(), pool=pool)).exposures.select(*names).rows()


def test_esma_mortgages(tmp_path):
    names = (
        "exposure_id",
        "balance",
        "rate",
        "term",
        "age",
        "amortization",
        "interest_only",
        "rate_type",
        "cap",
        "status",
    )
    assert terms(tmp_path, MORTGAGES, *names) == [
        ("008", 50000, 0.0075, 108, 12, "linear", 6, "floating", 0.045, "defaulted"),
        ("007", 100000, 0.009, 120, 60, "annuity", None, "fixed", None, "current"),
    ]
    assert "row 2, column 'RREL43': the cell is empty" in problems(
        tmp_path, MORTGAGES.replace(";0,9;", ";ND1;").encode()
    )


def test_abs_ee(tmp_path):
    rest = (
        "<remainingTermToMaturityNumber>7</remainingTermToMaturityNumber>",
        "<loanMaturityDate>03/2027</loanMaturityDate>",
    )
    assets = [ASSET.format(*each) for each in zip("abc", (*rest, "<zeroBalanceCode>4</zeroBalanceCode>"), strict=True)]
    filing = f'<?xml version="1.0"?><assetData xmlns="urn:example">{"".join(assets)}</assetData>'
    assert terms(tmp_path, filing, "exposure_id", "balance", "rate", "term", "age") == [
        ("a", 900.5, 0.0725, 7, 10),
        ("b", 900.5, 0.0725, 14, 10),
    ]


def test_lending_club_today_or_as_originated(tmp_path):
    names = "exposure_id", "balance", "term", "age"
    assert terms(tmp_path, LENDING_CLUB, *names) == [("1", 3400.5, 30, 6)]
    assert terms(tmp_path, LENDING_CLUB, *names, columns={"balance": "funded_amnt"}) == [
        ("1", 4000, 36, 0),
        ("2", 2500, 60, 0),
    ]
    assert "no column 'balance'" in problems(tmp_path, LENDING_CLUB.encode(), pool={"layout": "none"})


def test_users_own_layout(tmp_path):
    layout = (
        "title: Banca\ncolumns: {balance: [Residuo, Debito], rate: TAN, term: Rate, status: Stato}\nrates: percent\n"
    )
    (tmp_path / "banca.yaml").write_text(layout + "missing: [n.d.]\nvalues: {status: {estinto: repaid, '*': current}}")
    tape = "Debito;TAN;Rate;Stato\n1.500,00;0,9;24;in bonis\nn.d.;n.d.;n.d.;Estinto"
    assert terms(tmp_path, tape, "balance", "rate", "term", layout="banca.yaml") == [(1500, 0.009, 24)]
    assert "Did you mean 'esma-auto'?" in problems(tmp_path, pool={"layout": "esma-autos"})


def test_profile(cli, tmp_path):
    tape = [
        loan(exposure_id="a", borrower_id="x", balance=100, rate="10%", term=10, region="north"),
        loan(exposure_id="b", borrower_id="x", balance=200, rate="4%", term=40, region="south"),
        loan(exposure_id="c", borrower_id="y", balance=100, rate="2%", term=10, region="north"),
        loan(exposure_id="d", balance=-1, region="north"),
    ]
    finished = cli("tape", write_csv(tmp_path / "loans.csv", tape), expect=2)
    lines = [" ".join(line.split()) for line in finished.out.splitlines()]
    assert "row 5, column 'balance': '-1' is negative" in finished.err
    for line in (
        "Open loans 3, and 1 with problems, not counted",
        "Balance 400.00",
        "Weighted rate 5.00%",
        "Weighted term 25.0 months left, 0.0 since origination",
        "Concentration of 2 borrowers, the largest has 75.00% and the top 10 have 100.00%",
        "north 2 200 50.0% 6.00% 10.0",
        "6 to 11 2 200 50.0% 6.00% 10.0",
    ):
        assert line in lines


def test_dated_tape_must_say_its_month(cli, tmp_path):
    (tmp_path / "t.csv").write_text("balance,rate,maturity_date\n5,1%,2029-03-15")
    assert "which month it describes. Give that month, YYYY-MM, as --as-of" in cli("tape", "t.csv", expect=2).err
    assert "14.0 months left" in cli("tape", "t.csv", "--as-of", "2028-01").out


def runs(deal):
    loaded = peal.load(deal)
    return peal.run(loaded.model_copy(update={"scenarios": loaded.scenarios.model_copy(update={"count": 20})}))


def test_init_keeps_what_it_was_told(cli, tmp_path):
    (tmp_path / "my: tape.csv").write_text("owed;left;kind\n1.500;12;#1\n900;24;other")
    assert "--columns balance=YOUR_COLUMN" in cli("init", "deal", "--tape", "my: tape.csv", expect=2).err
    assert not (tmp_path / "deal").exists()
    flags = [
        "--columns",
        "balance=owed",
        "--columns",
        "term=left",
        "--fill",
        "rate=3%",
        "--where",
        "kind=#1",
        "--read",
        "decimal=comma",
    ]
    cli("init", "deal", "--tape", "my: tape.csv", "--type", "QS", "--as-of", "2031-05", *flags)
    assert runs(tmp_path / "deal" / "deal.yaml")["exposures"].select("as_of", "type", "balance", "rate").rows() == [
        ("2031-05", "QS", 1500, 0.03)
    ]


ALLY = [
    "--read=rates=fraction",
    "--where",
    "securitizationKey=Ally Auto Receivables Trust 2017-1",
    "--where",
    "reportingPeriodEndingDate=2017-01-31T00:00:00.000",
]
BONDORA = ["--columns", "balance=PrincipalBalance", "--columns", "rate=Interest", "--columns", "term=LoanDuration"]
BERKA = ["--columns", "balance=amount", "--columns", "term=duration", "--columns", "status=", "--fill", "rate=0%"]


@needs_real_data
@pytest.mark.parametrize(
    ("file", "loans", "message", "flags"),
    [
        ("lending-club/live_2018.csv", 9545, None, []),
        ("lending-club/as_published.csv", 771, None, []),
        *(
            (f"lending-club/closed_{year}.csv", count, None, [])
            for year, count in {2007: 603, 2008: 2393, 2009: 5281, 2010: 12537}.items()
        ),
        ("esma/annex5_synthetic.csv", 5, None, []),
        ("sec-abs-ee/two_loans.xml", 2, None, []),
        ("sec-abs-ee/monthly_flattened.csv", None, "--where reportingPeriodEndingDate=", ALLY),
        ("other/bondora.csv", None, "no column 'rate'", BONDORA),
        ("other/berka_loan.asc", 682, "--fill rate=VALUE", BERKA),
    ],
)
def test_real_tapes_run_or_say_what_to_add(cli, tmp_path, file, loans, message, flags):
    if message:
        assert message in cli("init", "--tape", SHARED_DATA / file, expect=2).err
    cli("init", "--tape", SHARED_DATA / file, *flags)
    tables = runs(tmp_path / "deal.yaml")
    assert tables["notes"]["fair_value"].sum() > 0 and tables["exposures"].height == (
        loans or tables["exposures"].height
    )
    if "live" in file:
        assert tables["exposures"]["balance"].sum() == approx(144_589_166.10, abs=0.005)
        assert set(tables["exposures"]["age"]) == {3, 4, 5}


@needs_real_data
def test_euribor_as_an_index(tmp_path):
    deal = peal.load(write_deal(tmp_path, closing="2000-12", index=str(SHARED_DATA / "other" / "euribor_3m.csv")))
    assert (deal.index[0], deal.index[2], 1 in deal.index) == (0.05021, 0.04714, False)
    assert min(deal.index.values()) < 0
