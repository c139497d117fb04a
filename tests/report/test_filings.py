"""ESMA's investor report, the paying agent's sheet and the loan-level views, on a deal that is worked by hand."""

import re
from datetime import datetime
from pathlib import Path

import dagster as dg
import openpyxl
import polars as pl
import pytest
import yaml
from lxml import etree
from pytest import approx

import peal
from peal.pipelines.definitions import defs
from peal.pipelines.execution import open_instance
from peal.store.layout import Store
from tests.deals import SHARED_DATA, loan, needs_real_data, problems, run, write_csv
from tests.support.agent import EXCESS, FINAL, INTEREST, PRINCIPAL, SERVICING, TAPE, prepaid, three_loans
from tests.support.servicer import month, row

LEI = "9999000EXAMPLE000154"
ESMA = {
    "identifier": f"{LEI}N202601",
    **dict.fromkeys(("name", "entity", "contact", "email"), "=Tom & <Jerry"),
    **{"phone": "+353-1", "retention": "VSLC", "retained_by": "ORIG", "loans": "CONL", "waterfall": "SQWT"},
    **{"true_sale": True, "traps_spread": False, "dilutions": {month(2): 12}, "index": "EURI", "tenor": "MNTH"},
    "notes": {"A": {"repays": "SAMO"}, "B": {"repays": "SBUL", "fields": {"SEST16": "9%"}}},
    "accounts": {name: {"kind": "CARE", "amortizes": False} for name in ("collections", "reserve")},
    "triggers": {"arrears": {"consequence": "CHPP"}},
    "counterparties": [{"lei": LEI, "name": "Issuer", "role": "ISSR", "country": "IE"}],
    "fields": {"IVSS29": "ND4-2027-01-31", "SESS3": "false"},
}
TERMS = {
    "notes": {"A": {"balance": 800_000, "coupon": "6%"}, "B": {"balance": 100_000, "coupon": "index + 10%"}},
    "accounts": {"reserve": 5000},
    "triggers": {"arrears": {"when": "late / pool > 20%"}},
    "default_after": 3,
    "pay": [
        SERVICING | {"to": "=servicer"},
        INTEREST,
        {"name": "b_interest", "interest": ["B"], "from": ["collections", "reserve"]},
        PRINCIPAL | {"amount": "capital + prepaid"},
        {"name": "top_up", "transfer": "5000 - reserve", "to": "reserve"},
        FINAL,
        EXCESS,
    ],
}
# L3 prepays in month 1. L2 is 45 days late in month 2, and defaults in month 3.
MONTHS = prepaid("L3"), {"L2": row("L2", 400_000, 0, "late", days_late=45)}, {"L2": row("L2", 400_000, 0, "defaulted")}


def deal(folder, months=2, esma=ESMA, **terms):
    file = three_loans(folder, *MONTHS[:months], keys={"esma": esma}, **TERMS | terms)
    regions = {"L1": "North", "L2": "=South", "L3": ""}
    write_csv(folder / "tape.csv", [line | {"Region": regions[line["exposure_id"]], "surname": "Doe"} for line in TAPE])
    file.write_text(file.read_text().replace("  tape: tape.csv", "  tape: tape.csv\n  keep: [region]"))
    return file


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filed")
    for t in (1, 2):
        peal.store_run(deal(folder, t), month(t), folder / "store")
        peal.settle("test", month(1), store=folder / "store")
    return folder / "store"


def filed(store, file, as_of=None):
    peal.filing("test", "esma", file, as_of, store)
    tree = etree.parse(file)
    return lambda tag: [" ".join("".join(node.itertext()).split()) for node in tree.iter(f"{{*}}{tag}")]


def test_the_filing_has_esmas_own_definitions(store, tmp_path):
    first, second = (filed(store, tmp_path / "filing.xml", month(t)) for t in (1, 2))
    assert float(*first("AnlsdCstPrepmtRate")) == approx(100 * (1 - 0.9**12))
    assert float(*second("CurOverCollstn")) == approx(100 * 900 / 800)
    assert (second("CutOffDt"), second("IntrstPmtDt")) == (["2026-03-31"], ["2026-04-20"] * 2)
    assert [float(share) for share in second("Arrears")[0].split()] == approx([0, 100 * 4 / 9, 0, 0, 0, 0, 0])
    assert (first("Sts"), second("Sts"), second("ThrshldLvl")) == (["false"], ["true"], ["20.00000"])
    assert (first("Dltn"), second("Dltn"), first("ScrtstnXcssSprd")) == (["0.00"], ["12.00"], ["4800.00"])
    assert second("CurPrncplBal") == ["700000.00", "100000.00"] and second("CurCpn") == ["6.00000", "12.00000"]
    assert second("CurIntrstRateMrgnSprd") == ["ND5", "10.00000"] and second("SnrTrch") == ["ND5", "A"]
    assert float(first("CurAttchmntPtRate")[0]) == approx(100 * 205 / 905, abs=1e-5)
    assert float(first("CurCdtNhncmntRate")[0]) == approx(100 * 205 / 900, abs=1e-5)
    assert first("OrgnlIdr") == second("OrgnlIdr") and second("ScrtstnNm") == [ESMA["name"]]
    amounts = dict(zip(second("CshFlowItm"), second("AmtPdDurgPrd"), strict=True))
    assert [amounts[name] for name in ("Interest collected", "a_interest", "excess")] == [
        "5000.00",
        "3500.00 false",
        "300.00 false",
    ]
    assert second("AvlblFndPst")[-1] == "0.00"


def test_a_reserve_that_is_drawn_is_a_receipt_and_a_default_is_over_what_was_not_in_default(tmp_path):
    notes = TERMS["notes"] | {"B": {"balance": 200_000, "coupon": "index + 10%"}}
    peal.store_run(deal(tmp_path, 3, notes=notes), month(3), tmp_path / "s")
    with pytest.raises(peal.InputError, match="outdated"):
        filed(tmp_path / "s", tmp_path / "filing.xml", month(2))
    third = filed(tmp_path / "s", tmp_path / "filing.xml")
    amounts = dict(zip(third("CshFlowItm"), third("AmtPdDurgPrd"), strict=True))
    assert (amounts["Drawn from reserve"], third("ActlBal")) == ("700.00", ["0.00", "3600.00"])
    assert float(*third("AnlsdCstDfltRate")) == approx(100 * (1 - (5 / 9) ** 12))
    assert (third("DfltdXpsr"), third("PrdGrssChrgOff"), third("AvlblFndPst")[-1]) == (["400000.00"], ["0.00"], "0.00")


@needs_real_data
@pytest.mark.parametrize("structure", [None, "private", "sequential", "cmbs", "warehouse"])
def test_the_filing_is_valid_by_esmas_schema(cli, tmp_path, structure):
    if structure in (None, "private"):
        file = deal(tmp_path, esma=ESMA | {"public": not structure})
    else:
        cli("init", "test", "--ongoing", "--structure", structure)
        (file := tmp_path / "test/deal.yaml").write_text(re.sub(r"count: \d+", "count: 20", file.read_text()))
    cli("run", file, "--as-of", "2026-03")
    said = cli("report", "test", "--for", "esma", "--as-of", "2026-03", "--out", "filing.xml").err
    etree.XMLSchema(file=SHARED_DATA / "esma/auth098.xsd").assertValid(etree.parse("filing.xml"))
    assert ("placeholders" in said) == (structure not in (None, "private"))


def test_the_workbook_has_the_same_fields(store, tmp_path):
    peal.filing("test", "esma", tmp_path / "filing.xlsx", store=store)
    book = openpyxl.load_workbook(tmp_path / "filing.xlsx")
    fields = {line[0].value: line[2] for line in book["IVSS"].iter_rows(min_row=5)}
    assert len(fields) == 42 and fields["IVSS21"].value == 112.5 and fields["IVSS3"].data_type == "s"


def test_missing_keys_are_listed_together_and_can_be_pasted(cli, tmp_path):
    cli("run", deal(tmp_path, 1, esma={"name": "Ours"}), "--as-of", month(1))
    said = cli("report", "test", "--for", "esma", "--out", "filing.xml", expect=2).err
    keys = yaml.safe_load(re.search(r"esma: \{.*\}", said)[0])["esma"]
    assert keys.keys() == ESMA.keys() - {"name", "fields"} and not Path("filing.xml").exists()
    assert "still to be filled in" in cli("check", deal(tmp_path, 1, esma=keys), expect=2).err


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"identifier": "9999000EXAMPLE000155N202601"}, "has a mistake"),
        ({"notes": {"Z": {}}}, "not among the deal's notes"),
        ({"fields": {"IVSS22": "1%"}}, "not an optional field"),
        ({"fields": {"IVSS37": "45"}}, "with its %"),
        ({"fields": {"IVSS30": "BEST"}}, "ADIR"),
    ],
)
def test_what_could_not_be_filed_is_refused(cli, tmp_path, changed, said):
    assert said in cli("check", deal(tmp_path, 1, esma=ESMA | changed), expect=2).err


def test_the_paying_agents_sheet(store, tmp_path):
    peal.filing("test", "paying-agent", tmp_path / "pay.xlsx", month(1), store)
    sheet = openpyxl.load_workbook(tmp_path / "pay.xlsx").active
    lines = [[value for value in line if value is not None] for line in sheet.values]
    assert "do not pay it again" in lines[0][0] and ["Total", 5000, 100_000, 5000, 0, 110_000] in lines
    assert [line[1:] for line in lines if line[:1] == ["A"]] == [
        [4000, 100_000, 0, 0, 104_000],
        [800_000, 4000, 100_000, 0, 700_000, 0, 0.875],
        [1000, 5, 125, 0, 875, 0, 800_000],
        [datetime(2026, 3, 20), datetime(2026, 2, 20), datetime(2026, 3, 20), 0.06, 4000, "30/360"],
    ]
    assert sheet["A5"].value == "=servicer" and sheet["A5"].data_type == "s"


@pytest.mark.slow
def test_its_total_is_the_instructions_with_retention_and_a_true_up(cli, tmp_path):
    cli("update", file := deal(tmp_path, 2, vertical={"kept": "5%"}))
    assert (
        "neither settled nor"
        in cli("report", file, "--for", "esma", "--as-of", month(1), "--out", "f.xml", expect=2).err
    )
    sent = cli.rows(
        f"SELECT position, amount - (position = 'A')::INT AS amount FROM payment_instruction WHERE as_of = '{month(1)}'"
    )
    cli("settle", "test", "--as-of", month(1), "--file", write_csv(tmp_path / "sent.csv", sent))
    cli("report", "test", "--for", "paying-agent", "--out", "pay.xlsx")
    lines = {}
    for name, *figures in openpyxl.load_workbook("pay.xlsx").active.values:
        lines.setdefault(name, figures[:5])
    assert lines["A"] == [3500, 0, -175, 1, 3326] and lines["Total"][-1] == 5001
    assert cli.rows("SELECT sum(amount) AS due FROM payable") == [{"due": 5001}]


@pytest.mark.slow
def test_the_scheduled_job_makes_both(cli, tmp_path):
    cli("run", deal(tmp_path, 1))
    with open_instance(Store.at()) as instance:
        for t, made in ((0, []), (1, ["esma_filing", "paying_agent_sheet"])):
            key = dg.MultiPartitionKey({"deal": "test", "as_of": month(t)})
            result = defs.resolve_job_def("publish_deal").execute_in_process(instance=instance, partition_key=key)
            assets = {event.asset_key.path[0] for event in result.get_asset_materialization_events()}
            assert sorted(assets & {"esma_filing", "paying_agent_sheet"}) == made
    assert (tmp_path / f"store/report/deal=test/as_of={month(1)}/report.esma.xml").exists()


class TestLoans:
    def rows(self, store, columns, view, where="true"):
        return peal.sql(
            f"SELECT {columns} FROM {view} WHERE as_of = '{month(2)}' AND {where} ORDER BY ALL", store
        ).rows()

    def test_only_what_is_named_is_kept(self, store):
        assert self.rows(store, "exposure_id, name, value", "exposure_attributes") == [
            ("L1", "region", "North"),
            ("L2", "region", "=South"),
            ("L3", "region", None),
        ]
        assert not any(b"Doe" in file.read_bytes() for file in store.rglob("*") if file.is_file())

    def test_which_region_is_going_late(self, store):
        assert self.rows(store, "band, balance, late_balance", "stratifications", "stratified_by = 'region'") == [
            ("=South", 400_000, 400_000),
            ("North", 500_000, 0),
        ]
        assert self.rows(store, "DISTINCT band", "stratifications", "NOT is_kept") == [
            *[("0 to 11",), ("12 to 23",), ("12% to 13%",), ("200,000 to 500,000",), ("500,000 to 1,000,000",)]
        ]

    def test_a_loan_on_an_edge_is_in_the_band_that_starts_there(self, tmp_path):
        tape = [loan(exposure_id=n, balance=size, rate="29%") for n, size in enumerate((0.5, 1000, 1999, 2000, 5000))]
        strata = run(tmp_path, tape)["stratifications"].filter(pl.col("stratified_by").is_in(["balance", "rate"]))
        assert strata.select("band", "loans").rows() == [
            *[("0 to 1", 1), ("1,000 to 2,000", 2), ("2,000 to 5,000", 1), ("5,000 to 10,000", 1), ("29% to 30%", 5)]
        ]

    def test_arrears_and_rolls(self, store):
        assert self.rows(store, "band, balance", "arrears_bands") == [("30-59", 400_000), ("current", 500_000)]
        assert self.rows(store, "to_band, share", "roll_rates") == [("30-59", 4 / 9), ("current", 5 / 9)]

    def test_a_step_is_explained_once_its_date_is_frozen(self, store):
        [working] = self.rows(store, "readings, due, paid", "step_workings", "t = 1 AND component = 'a_principal'")
        assert working == ("capital + prepaid = 100,000.00, where capital = 0, prepaid = 100,000.00", 1e5, 1e5)

    def test_a_column_that_the_tape_lacks_is_refused(self, tmp_path):
        assert "Correct `keep`" in problems(tmp_path, pool={"keep": "region"})

    def test_each_loan_of_a_line_keeps_its_cell(self, tmp_path):
        tables = run(tmp_path, [loan(count=2, grade="007")], pool={"keep": "grade"})
        assert tables["exposure_attributes"].select("exposure_id", "value").rows() == [("a#1", "007"), ("a#2", "007")]

    @pytest.mark.slow
    def test_every_view_sums_to_the_pools_own_figure(self, cli, tmp_path, unpublished):
        cli("init", "live", "--ongoing", "--structure", "sequential")
        cli("update", "live", "--no-forecast")
        own = "FROM actuals JOIN deals USING (deal, as_of, t)"
        for view, group, name in [
            ("stratifications", ", stratified_by", "balance"),
            ("stratifications", ", stratified_by", "late_balance"),
            *((view, "", "balance") for view in ("arrears_bands", "top_borrowers", "vintages", "loan_months")),
            *(("loan_months", "", name) for name in ("collected", "prepaid", "recovered", "defaulted", "written_off")),
            ("vintages", "", "prepaid_capital"),
        ]:
            sums = f"(SELECT as_of, sum({name}) AS ours FROM {view} GROUP BY as_of{group})"
            [gap] = cli.rows(
                f"SELECT max(abs(ours - {name})) AS gap, count(DISTINCT as_of) AS n {own} JOIN {sums} USING (as_of)"
            )
            assert gap == {"gap": approx(0, abs=1e-5), "n": 13}, (view, name)
        opening = "SELECT sum(opening_balance) AS balance FROM roll_rates WHERE as_of = '2026-12'"
        assert cli.rows(opening)[0] == approx(cli.rows(f"SELECT balance {own} WHERE as_of = '2026-11'")[0])
        [before] = cli.rows("SELECT price FROM notes WHERE position = 'A'")
        (file := tmp_path / "live/deal.yaml").write_text(file.read_text().replace("[grade]", "[grade, term]"))
        cli("update", "live", "--no-forecast")  # the contract stands, and each month keeps the new column
        assert cli.rows("SELECT count(DISTINCT as_of) AS n FROM exposure_attributes WHERE name = 'term'") == [{"n": 12}]
        assert cli.rows("SELECT price FROM notes WHERE position = 'A'") == [before]
