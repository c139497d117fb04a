import itertools
import json
import re

import numpy as np
import openpyxl
import polars as pl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import peal
from tests.deals import SHARED_DATA, loan, needs_real_data, write_csv, write_deal

FIVE = [
    loan(exposure_id="a", balance=100, rate="5%", term=12, state="CA", fico=700),
    loan(exposure_id="b", balance=200, rate="10%", term=36, state="ca", fico=650),
    loan(exposure_id="c", balance=300, rate="15%", term=60, state="NY", fico=720),
    loan(exposure_id="d", balance=400, rate="8%", term=24, state="TX", fico=""),
    loan(exposure_id="e", balance=550, rate="9%", term=48, state="TX", fico=600),
]


def chosen(tape, **rules):
    return sorted(peal.select(pl.DataFrame(tape, strict=False), rules)["pool"]["exposure_id"])


def many(count, seed=0):
    random = np.random.default_rng(seed)
    grade = random.choice(list("ABCDE"), count)
    return pl.DataFrame(
        {
            "exposure_id": [f"L{n}" for n in range(count)],
            "balance": random.lognormal(9, 0.6, count).round(2),
            "rate": (0.05 + 0.025 * np.searchsorted(list("ABCDE"), grade) + 0.02 * random.random(count)).round(4),
            "term": random.choice([24, 36, 60], count),
            "grade": grade,
            "state": random.choice([f"S{letter}" for letter in "ABCDEFGHIJKL"], count, p=np.arange(12, 0, -1) / 78),
            "fico": random.integers(600, 800, count),
        }
    )


def test_the_command_writes_the_tapes_own_rows_and_counts_each_exclusion(cli, tmp_path):
    write_csv(tmp_path / "tape.csv", FIVE)
    (tmp_path / "rules.yaml").write_text("eligible:\n  short: term <= 48\n  score: fico >= 650\nsize: 1000")
    rows = json.loads(cli("select", "tape.csv", "--rules", "rules.yaml", "--out", "pool.csv", "--format", "json").out)
    figures = {row["name"]: row for row in rows}
    assert [figures["score"][name] for name in ("loans", "balance", "alone", "empty")] == [2, 950, 2, 1]
    assert (figures["chosen"]["rate"], figures["size"]["headroom"]) == approx((25 / 300, 700))
    assert (tmp_path / "pool.csv").read_text().splitlines() == (tmp_path / "tape.csv").read_text().splitlines()[:3]
    assert "exists already" in cli("select", "tape.csv", "--rules", "rules.yaml", "--out", "pool.csv", expect=2).err


def test_a_pool_may_sit_right_on_a_limit():
    # California's two loans are one group, whatever their case: 300, with New York's 300.
    assert chosen(FIVE[:3], limits={"state": {"each": "state", "max": "50%"}}) == ["a", "b", "c"]
    assert chosen(FIVE, size=850) in (["a", "b", "e"], ["c", "e"])
    assert chosen(FIVE, limits={"yield": {"mean": "rate", "min": "13%"}}) == ["b", "c"]


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(0.3, 0.7), st.floats(0.08, 0.11), st.floats(0.3, 1.1))
def test_of_a_few_loans_it_is_the_best_of_all_pools(seed, most, least, share):
    tape = many(10, seed)
    balance, rate = tape["balance"].to_numpy(), tape["rate"].to_numpy()
    size, pools = round(share * balance.sum(), 2), np.array(list(itertools.product((0, 1), repeat=10))) * balance
    total = pools.sum(axis=1)
    by_grade = np.max([pools @ (tape["grade"] == grade).to_numpy() for grade in "ABCDE"], axis=0)
    best = total[(by_grade <= most * total) & (pools @ rate >= least * total) & (total <= size)].max()
    rules = {"limits": {"grade": {"each": "grade", "max": most}, "yield": {"mean": "rate", "min": least}}, "size": size}
    if best:
        assert peal.select(tape, rules)["pools"]["balance"][0] == approx(best, rel=1e-3)
    else:
        with pytest.raises(peal.InputError, match="no pool"):
            peal.select(tape, rules)


@pytest.mark.parametrize("count", [3000, pytest.param(30_000, marks=pytest.mark.slow)])
def test_thousands_of_loans_meet_every_limit_within_a_thousandth_of_the_programme(count):
    tape = many(count)
    limits = {
        "state": {"each": "state", "max": "11%"},
        "weak": {"where": "grade IN ('D', 'E')", "max": "15%"},
        "yield": {"mean": "rate", "min": "9.8%"},
        "score": {"mean": "fico", "min": 710},
        "obligor": {"each": "exposure_id", "max": "0.25%"},
    }
    pool = tape.filter(pl.col("exposure_id").is_in(chosen(tape, limits=limits)))

    def rows(loans):
        states = [(loans["state"] == state).to_numpy() - 0.11 for state in tape["state"].unique()]
        weak = loans["grade"].is_in(["D", "E"]).to_numpy() - 0.15
        return np.array([*states, weak, 0.098 - loans["rate"], 710 - loans["fico"]]) * loans["balance"].to_numpy()

    assert (rows(pool).sum(axis=1) <= 0).all() and pool["balance"].max() <= 0.0025 * pool["balance"].sum()
    small = tape.filter(pl.col("balance") <= 0.0025 * 1.001 * pool["balance"].sum())
    largest = -linprog(-small["balance"].to_numpy(), rows(small), np.zeros(15), bounds=(0, 1)).fun
    assert pool["balance"].sum() >= 0.999 * largest


def test_among_equal_pools_it_favours_no_kind_of_loan_and_follows_the_seed():
    tape = many(4000)
    rules = {"limits": {"weak": {"where": "grade = 'E'", "max": "10%"}}, "size": round(tape["balance"].sum() / 2)}
    pool = tape.filter(pl.col("exposure_id").is_in(ids := chosen(tape, **rules)))
    assert pool.filter(grade="E")["balance"].sum() / pool["balance"].sum() == approx(0.1, abs=0.005)
    for column, error in (("fico", 58), ("balance", 6400)):  # their standard deviations
        assert abs(pool[column].mean() - tape[column].mean()) < 4 * error / 4000**0.5
    assert chosen(tape.reverse(), **rules) == ids != chosen(tape, **rules, seed=2)


def test_it_names_the_limits_that_conflict_and_no_other():
    limits = {
        "state": {"each": "state", "max": "60%"},
        "weak": {"where": "grade >= 'C'", "max": "1%"},
        "yield": {"mean": "rate", "min": "12%"},
    }
    with pytest.raises(peal.InputError, match="meets 'weak' and 'yield' together"):
        chosen(many(300), limits=limits)
    with pytest.raises(peal.InputError, match="meets 'size'"):
        chosen(FIVE, size=50)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("balance > (SELECT 1)", "one row only"),
        ("EXISTS (FROM read_csv('tape.csv'))", "one row only"),
        ("balance > avg(balance)", "aggregate"),
        ("row_number() OVER () < 3", "one row only"),
        ("random() < 0.5", "from run to run"),
        ("true); SELECT (true", "eligible.test"),
        ("rate <= 20", "Write 0.2"),
        ("rate BETWEEN 0.01 AND 9", "Write 0.09"),
        ("rate >= 11%", "as a fraction"),
        ("fica > 1", "Did you mean 'fico'"),
        ('state = "CA"', "single quotes"),
        ("term + 1", "is not a condition"),
        ("issued >= '2025-02'", "does not sort by time"),
        ("ltv < 80", "'unknown'"),
        ("dti <= 40", "Write 0.4"),
    ],
)
def test_a_doubtful_condition_is_refused(condition, message):
    tape = [row | {"issued": "Mar-2025", "dti": "35%", "ltv": "unknown" if row["term"] == 12 else "70"} for row in FIVE]
    with pytest.raises(peal.InputError, match=re.escape(message)):
        chosen(tape, eligible={"test": condition})


def test_other_columns_are_numbers_however_they_are_written_and_codes_stay_text():
    tape = [
        row | {"ltv": f"{row['term']}%", "worth": f"${row['term']},000.50", "zip": f"0{row['term']}"} for row in FIVE
    ]
    assert chosen(tape, eligible={"test": "ltv < 0.3 AND worth > 13000"}) == ["d"]
    assert chosen(tape, eligible={"test": "zip LIKE '01%' OR STATE = 'ny'"}) == ["a", "c"]


def test_a_faulty_loan_stops_it_only_if_it_is_eligible_or_its_fault_decides():
    tape = [
        *FIVE,
        loan(exposure_id="f", rate="abc", state="WA", fico=1),
        loan(exposure_id="g", rate="", state="OR", fico=1),
    ]
    assert len(chosen(tape, eligible={"test": "fico > 1"})) == 4
    for condition in ("state = 'WA'", "rate > 0.06"):
        with pytest.raises(peal.InputError, match="is not a number"):
            chosen(tape, eligible={"test": condition})
    selected = peal.select(pl.DataFrame([*FIVE, tape[-1]], strict=False), {"eligible": {"test": "rate < 0.06"}})
    assert selected["exclusions"]["empty"][0] == 1 and len(selected["pool"]) == 1


def test_a_portfolios_where_may_be_a_condition(tmp_path):
    wheres = {"short": "term <= 24", "long": "term > 24 AND fico >= 650"}
    portfolios = [{"name": name, "tape": "tape.csv", "where": where} for name, where in wheres.items()]
    exposures = peal.run(write_deal(tmp_path, FIVE, portfolios=portfolios), tables="exposures")["exposures"]
    assert dict(exposures.select("exposure_id", "portfolio").rows()) == {
        "a": "short",
        "d": "short",
        "b": "long",
        "c": "long",
    }


def test_strata_sort_as_numbers_take_bands_and_go_to_a_workbook(cli, tmp_path):
    write_csv(tmp_path / "tape.csv", [*FIVE, loan(exposure_id="f", balance=450, term=120, state="=1+1", fico=660)])

    def groups(by, tape=tmp_path / "tape.csv"):
        return peal.profile(tape, by)["strata"].select("group", "balance").rows()

    assert [group for group, _ in groups("term")] == ["12", "24", "36", "48", "60", "120"]
    assert groups("fico=660,700") == [("under 660", 750), ("660 to under 700", 450), ("700 and over", 400), (None, 400)]
    assert [group for group, _ in groups("fico", many(500))] == [
        "under 650",
        "650 to under 700",
        "700 to under 750",
        "750 and over",
    ]
    assert "Write 0.1" in cli("tape", "tape.csv", "--by", "rate=5,10", expect=2).err
    cli("tape", "tape.csv", "--by", "state", "--out", "strata.xlsx")
    lines = list(openpyxl.load_workbook(tmp_path / "strata.xlsx").active.iter_rows())
    assert [cell.value for cell in lines[-1][:5]] == ["Total", 6, 1, 2000, 1]
    assert [line[0].data_type for line in lines if line[0].value == "=1+1"] == ["s"]


FIT = {
    "portfolios": [
        {"name": state, "tape": "tape.csv", "where": {"state": state}, "events": {"de": {"rate": rate}}}
        for state, rate in (("CA", "1%"), ("NY", "2%"), ("TX", "3%"), ("WA", "4%"))
    ]
}


def test_a_fit_s_group_does_not_widen_the_loans_that_were_asked_for(cli, tmp_path):
    write_csv(tmp_path / "loans.csv", FIVE)
    (tmp_path / "fit.yaml").write_text(
        yaml.safe_dump({"portfolios": [FIT["portfolios"][0] | {"where": {"state": ["CA", "TX"]}}]})
    )
    cli("init", "new", "--tape", "loans.csv", "--where", "state=TX", "--assumptions", "fit.yaml")
    assert [part.where for part in peal.load("new/deal.yaml").portfolios] == [{"state": ["TX"]}]


def test_a_deal_starts_from_a_fit(cli, tmp_path):
    write_csv(tmp_path / "loans.csv", FIVE)
    (tmp_path / "fit.yaml").write_text(yaml.safe_dump(FIT))
    assert "left out the group 'WA'" in cli("init", "new", "--tape", "loans.csv", "--assumptions", "fit.yaml").out
    rates = {part.name: part.events.de.rate[0] for part in peal.load("new/deal.yaml").portfolios}
    assert rates == {"CA": 0.01, "NY": 0.02, "TX": 0.03}
    (tmp_path / "fit.yaml").write_text(yaml.safe_dump({"portfolios": FIT["portfolios"][:2]}))
    said = cli("init", "other", "--tape", "loans.csv", "--assumptions", "fit.yaml", expect=2).err
    assert "no group for 2 loans of the tape (state TX)" in said and not (tmp_path / "other").exists()


# Each vintage has 10%, 40%, 70%, 90%, 97.5% and 100% of its final loss at 6 to 36 months.
STATIC = [
    ["Months since origination", "2021", "2022", "2023"],
    ["6", "0.20%", "0.25%", "0.30%"],
    ["12", "0.80%", "1.00%", "1.20%"],
    ["18", "1.40%", "1.75%", "2.10%"],
    ["24", "1.80%", "2.25%", ""],
    ["30", "1.95%", "", ""],
    ["36", "2.00%", "", ""],
]


def static_pool(folder, rows, separator=","):
    (folder / "static.csv").write_text("\n".join(separator.join(row) for row in rows))
    return folder / "static.csv"


@pytest.mark.parametrize(
    ("rows", "separator"),
    [
        (STATIC, ","),
        (list(zip(*STATIC, strict=True)), ","),
        (list(zip(["Year", *STATIC[0][1:]], ["Balance", "9e6", "8e6", "7e6"], *STATIC[1:], strict=True)), ","),
        ([["Vintage", *STATIC[0][1:]], *([f"Q{int(age) // 3}", *losses] for age, *losses in STATIC[1:])], ","),
        (
            [
                ["vintage", "mob", "loss"],
                *([STATIC[0][n], row[0], row[n]] for row in STATIC[1:] for n in (1, 2, 3) if row[n]),
            ],
            ",",
        ),
        ([["Static pool"], [""], STATIC[0], *STATIC[:0:-1]], ","),
        ([[cell.replace(".", ",") for cell in row] for row in STATIC], ";"),
        ([["MOB", "2021 Q1", "2021 Q2", "2021 Q3"], *([cell.rstrip("%") for cell in row] for row in STATIC[1:])], ","),
    ],
)
def test_a_static_pool_gives_a_lifetime_loss_and_its_timing(tmp_path, rows, separator):
    de = peal.calibrate(static_pool(tmp_path, rows, separator), recovery="37.5%")["events"]["de"]
    assert (de["cumulative"], de["timing"], de["recovery"]) == ("4%", ["40%", "50%", "10%"], {"rate": "37.5%"})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*STATIC[:2], ["12", "0.8%", "", "1.2%"], *STATIC[3:]], "vintage 2022: has no loss at 12 months"),
        ([[cell or "0%" for cell in row] for row in STATIC], "its loss falls at 24 months"),
        ([["Age", "2021"], ["1", "1%"], ["2", "2%"]], "months, quarters or years"),
        ([*STATIC[:4], *([*row[:3], "2.10%"] for row in STATIC[4:])], "vintage 2023: stands still from 18 months"),
        ([["Month", "2021"], ["12", "1200"], ["24", "2400"]], "are amounts"),
        ([["Month", "2021"], ["12", "0.1"], ["24", "0.2"]], "percent or fractions"),
    ],
)
def test_a_doubtful_static_pool_is_refused(tmp_path, rows, message):
    with pytest.raises(peal.InputError, match=message):
        peal.calibrate(static_pool(tmp_path, rows))


def test_a_table_of_defaults_is_not_grossed_up_again(tmp_path):
    file = static_pool(tmp_path, [["Cumulative gross defaults", "", "", ""], *STATIC])
    assert peal.calibrate(file, recovery="40%")["events"]["de"]["cumulative"] == "2.5%"


def test_a_pool_is_written_from_a_workbook(tmp_path):
    pl.DataFrame(FIVE[:3]).write_excel(tmp_path / "tape.xlsx")
    peal.select(tmp_path / "tape.xlsx", {"eligible": {"short": "term < 60"}}, out=tmp_path / "pool.csv")
    assert peal.profile(tmp_path / "pool.csv")["totals"].select("balance", "rate").row(0) == approx((300, 25 / 300))


@needs_real_data
def test_from_lending_clubs_tape_to_a_report_in_seven_commands(cli, tmp_path):
    data = SHARED_DATA / "lending-club"
    limits = {"weak": {"where": "grade IN ('D', 'E')", "max": "15%"}}
    rules = {"eligible": {"performing": "status = 'current'", "graded": "grade <= 'E'"}, "limits": limits, "size": 8e7}
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules))
    cli("select", data / "live_2018.csv", "--rules", "rules.yaml", "--out", "pool.csv")
    cli("tape", "pool.csv", "--by", "grade", "--out", "strata.xlsx")
    cli("calibrate", *sorted(data.glob("closed_*.csv")), "--by", "grade", "--by", "term", "--out", "fit.yaml")
    cli("init", "club", "--tape", "pool.csv", "--assumptions", "fit.yaml", "--structure", "sequential")
    sized = json.loads(cli("size", "club/deal.yaml", "--out", "sized.yaml", "--format", "json").out)
    cli("run", "sized.yaml", "--scenarios", 500)
    cli("report", "club", "--out", "club.html")
    assert cli.rows("SELECT sum(balance) AS pool FROM exposures")[0]["pool"] == approx(8e7, rel=1e-3)
    assert [row["balance"] for row in cli.rows("FROM note_terms")] == [row["balance"] for row in sized]
    assert [row["break_even"] > least for row, least in zip(sized, (4, 3, 2), strict=True)] == [True] * 3
