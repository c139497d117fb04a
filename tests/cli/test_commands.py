import subprocess
import sys

import pytest
from pytest import approx

from peal.data import example
from peal.store.layout import Store
from tests.deals import CASES, SHARED_DATA, component, design, needs_real_data, peal_process, write_deal


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """Flags for a store that holds the pencil case, in a folder with an awkward name."""
    store = tmp_path_factory.mktemp("sql") / "it's [a] store*"
    peal_process("run", CASES / "by-hand" / "deal.yaml", "--store", store)
    return "--store", store


def test_init_writes_a_deal_that_runs_and_overwrites_nothing(cli, tmp_path):
    cli("init", "My Deal")
    assert "My-Deal is valid: 1,000 exposures in 2 portfolios" in cli("check", "My Deal/deal.yaml").out
    assert not (tmp_path / "store").exists()
    cli("run", "My Deal/deal.yaml", "--scenarios", 30, "--seed", 9, "--as-of", "2026-01", "--strict")
    assert cli.rows("SELECT scenarios, seed FROM deals") == [{"scenarios": 30, "seed": 9}]
    assert "exists already" in cli("init", "My Deal", expect=2).err


def test_summary(cli):
    lines = [" ".join(line.split()) for line in cli("run", CASES / "by-hand" / "deal.yaml").out.splitlines()]
    assert "Scheduled cash 1,800.00" in lines
    assert "SLT, second loss 350.00 19.4% N2 100.0%" in lines
    assert "N3 77.50 77.50 n/a 0.25 0.02" in lines and "N3 150.00 50.000% 77.50 1,303.32% 0.00%" in lines
    assert any(line.startswith("warn substantial_margin") for line in lines)


def test_only_a_strict_run_stops_on_a_failed_check(cli, tmp_path):
    deal = write_deal(tmp_path, design=design(senior={"pays": 3}))
    assert "It will fail vertical_rule" in cli("check", deal).out
    assert "mezzanine (monthly) is paid more often" in cli("run", deal).out
    assert "multiple_rule, vertical_rule" in cli("run", deal, "--strict", expect=1).err


def test_users_text_stays_text(cli, tmp_path, monkeypatch):
    notes = ["[red]x[/red]", "=1+1", "a'; DROP\x1b[2J"]
    terms = [component(tranche, tranche, note) for tranche, note in zip(("CLT", "SLT", "FLT"), notes, strict=True)]
    monkeypatch.setenv("PEAL_STORE", str(tmp_path / "elsewhere"))
    summary = cli("run", write_deal(tmp_path, name="007", positions={"costs": ["s"], "notes": notes}, design=terms)).out
    assert "[red]x[/red]" in summary and "\x1b" not in summary
    assert cli.rows("SELECT deal, position FROM notes") == [{"deal": "007", "position": note} for note in notes]
    assert "\n'=1+1,-1\n" in cli("sql", "SELECT position, -1 FROM notes", "--format", "csv").out
    assert Store.at().root == tmp_path / "elsewhere"


def test_sql_formats(cli, by_hand):
    query = "SELECT 1 / 3 AS third, 1.5 AS exact, 'nan'::DOUBLE AS odd, as_of FROM deals"
    assert (
        cli("sql", query, "--format", "csv", *by_hand).out
        == "third,exact,odd,as_of\n0.3333333333333333,1.5,nan,2026-01\n"
    )
    assert cli.rows(query, *by_hand) == [{"third": 1 / 3, "exact": 1.5, "odd": None, "as_of": "2026-01"}]
    assert cli.rows("FROM notes WHERE false", *by_hand) == []
    assert "0.333333" in cli("sql", query, *by_hand).out
    assert "Only the first 200 rows" in cli("sql", "FROM range(999)", *by_hand).err


def test_sql_errors(cli, by_hand):
    assert "holds no finished run" in cli("sql", "FROM notes", expect=2).err
    assert 'Did you mean "notes"' in cli("sql", "FROM note", *by_hand, expect=2).err
    assert "is empty" in cli("sql", "", *by_hand, expect=2).err


def test_every_column_has_a_comment(cli, by_hand):
    rows = cli.rows(
        "FROM duckdb_columns() WHERE NOT internal AND schema_name = 'main' AND column_name NOT IN ('deal', 'as_of')",
        *by_hand,
    )
    comments = {(row["table_name"], row["column_name"]): row["comment"] for row in rows}
    assert all(comments.values())
    assert comments["cib", "total_net_loss"].startswith("TNL")


def test_derived_views(cli, by_hand):
    def values(query):
        return [value for row in cli.rows(query, *by_hand) for value in row.values()]

    # N2 is paid 75, 150, 125 in scenarios 1 and 4; 0, 100, 205 in 2; and 75, 25, 5 in 3.
    assert values("SELECT fair_value FROM fair_values WHERE position = 'N2' AND t = 2 ORDER BY scenario") == [
        275,
        305,
        30,
        275,
    ]
    assert values(
        "SELECT price_quantile('by-hand', 'N2', offer) FROM (VALUES (100), (305), (350)) AS o(offer) ORDER BY 1"
    ) == [0, 0.5, 1]
    assert values("SELECT price_quantile('by-hand', 'N2', 280, at_t := 2)") == [0.75]
    assert values("SELECT price_quantile(deal, position, price) FROM notes ORDER BY position") == [1, 0.25, 0.5]
    assert values("SELECT cost_ratio FROM cost_ratios WHERE scenario = 2 ORDER BY t") == approx(
        [1 / 60, 1 / 60, 3 / 60]
    )
    assert values("SELECT mean, median FROM performance_summary WHERE t = 2 AND state = 'non_performing'") == [0.5, 0.5]
    assert values("SELECT exposures, balance, term FROM portfolios") == [3, 1800, 3]


@needs_real_data
def test_lending_club_2010(cli, tmp_path):
    portfolios = [
        {
            "name": grade,
            "tape": str(SHARED_DATA / "lending-club" / "closed_2010.csv"),
            "where": {"grade": grade},
            "columns": {"exposure_id": "row_id", "balance": "funded_amnt", "rate": "int_rate"},
            "events": {
                "de": {"rate": f"{2 + 2 * n}%", "correlation": "5%", "recovery": {"rate": "8%", "lag": 6}},
                "pe": {"rate": "15%"},
            },
        }
        for n, grade in enumerate("ABCDEFG")
    ]
    summary = cli("run", write_deal(tmp_path, portfolios=portfolios, count=10_000), "--strict").out
    # The annuities sum to 158,664,284.35. Loan 8545 states 453.75 for 386.66, and so repays with 550.09 less interest.
    assert "12,537 exposures in 7 portfolios" in summary and "158,663,734.27" in summary
    assert cli.rows("SELECT count(*) AS n FROM bib") == [{"n": 10_000 * 61}]


def test_help_and_check_import_nothing_heavy():
    script = """import sys
from peal.cli.main import main
try:
    main()
finally:
    print(*{name.partition(".")[0] for name in sys.modules})"""
    for words, needed in ((["--help"], set()), (["check", example()], {"polars", "numpy", "pydantic"})):
        loaded = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, check=True)
        heavy = {"dagster", "numba", "scipy", "duckdb", "optuna", "vl_convert", "polars", "numpy", "pydantic"}
        assert heavy & set(loaded.stdout.splitlines()[-1].split()) == needed


def test_help_has_every_command_under_its_task(cli):
    shown = cli("--help").out
    assert "Commands" not in shown and shown.index("─ Start") < shown.index(" demo ") < shown.index("─ From a tape")
