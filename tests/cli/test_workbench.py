"""peal sql and peal export."""

import io
import json
import subprocess
import sys

import duckdb
import polars as pl
import pytest
from pytest import approx

from peal.operations.opening import open_deal
from peal.store.queries import queries
from tests.deals import CASES, stored, write_deal


@pytest.fixture
def by_hand(tmp_path):
    return stored(tmp_path, open_deal(CASES / "by-hand" / "deal.yaml"))


@pytest.mark.slow
def test_every_named_query_is_listed_described_and_runs(cli, by_hand):
    listing = cli("sql", "--list").out
    for name, query in queries().items():
        assert query.meaning.endswith(".") and query.meaning in listing
        assert isinstance(json.loads(cli("sql", "--query", name, "--format", "json").out), list)
    described = cli("sql", "--describe", "largest_risks").out
    assert "how many" in described and "LIMIT $top" in described
    assert "TAF = A + E + z(s)" in cli("sql", "--describe", "cib").out
    assert "Did you mean 'notes'?" in cli("sql", "--query", "note", expect=2).err


def test_parameters_and_their_defaults(cli, by_hand, tmp_path):
    def named(*words):
        return json.loads(cli("sql", "--query", *words, "--format", "json").out)

    assert len(named("largest_risks", "--param", "top=2")) == 2
    assert named("scenario_positions", "--param", "scenario=2")[3] == {
        "position": "N3",
        "net": 0,
        "residual": 0,
        "loss": 150,
    }
    assert "has no parameter 'to'" in cli("sql", "--query", "largest_risks", "--param", "to=2", expect=2).err
    stored(tmp_path, open_deal(write_deal(tmp_path / "other")))
    assert "Add deal=NAME, one of: by-hand, test" in cli("sql", "--query", "notes", expect=2).err
    both = named("compare_notes", "--param", "deal=test", "--param", "other_deal=by-hand")
    assert [(each["gross"], each["other_gross"]) for each in both if each["position"] in ("A", "N3")] == [
        (1200, None),
        (None, 150),
    ]
    assert cli.rows("SELECT deal, senior_share FROM deal_comparison JOIN latest USING (deal, as_of) ORDER BY deal") == [
        {"deal": "by-hand", "senior_share": approx(1300 / 1800)},
        {"deal": "test", "senior_share": 1},
    ]


def test_quantile_macros(cli, by_hand):
    assert cli.rows("SELECT loss, fair_value FROM outcome_quantiles('by-hand', 0.75) WHERE position = 'N3'") == [
        {"loss": 150, "fair_value": 0}
    ]
    [fan] = cli.rows("SELECT unnest(fan(n)) FROM range(1, 201) AS numbers(n)")
    assert list(fan.values()) == [2, 10, 50, 100, 150, 190, 198]
    last = json.loads(cli("sql", "--query", "cash_fan", "--format", "json").out)[-1]
    assert [last[name] for name in ("position", "promised", "mean", "p25", "p75")] == ["N3", 150, 77.5, 0, 155]


def test_files(cli, by_hand, tmp_path):
    for name in ("cib.csv", "cib.json", "cib.parquet"):
        cli(
            "sql", "SELECT t, total_net_loss / 3 AS third FROM cib WHERE scenario = $s", "--param", "s=2", "--out", name
        )
        assert getattr(pl, f"read_{name[4:]}")(tmp_path / name).row(2) == (2, 100 / 3)
    assert "exists already" in cli("sql", "FROM notes", "--out", "cib.csv", expect=2).err
    cli("sql", "FROM nothing", "--out", "bad.csv", expect=2)
    cli("sql", "FROM notes", "--format", "parquet", expect=2)
    assert not list(tmp_path.glob("*bad*"))


def test_prompt(cli, by_hand, monkeypatch):
    typed = "CREATE TEMP TABLE mine AS\nSELECT 'a;\n' AS x;\nFROM nowhere;\n"
    typed += ".run positions\n.describe base\nSELECT length(x) AS n FROM mine"
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    done = cli("sql", "--format", "csv", expect=2)
    assert (
        "nowhere" in done.err and "N3,True" in done.out and "GA: scheduled" in done.out and done.out.endswith("n\n3\n")
    )


@pytest.mark.slow
def test_export_held_open_blocks_nothing(cli, by_hand, tmp_path):
    cli("export", "bi.duckdb")
    script = "import duckdb; c = duckdb.connect('bi.duckdb'); print(flush=True); input()\n"
    script += "print(c.execute('SELECT count(*) FROM deals').fetchone())"
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as analyst:
        analyst.stdout.readline()
        stored(tmp_path, open_deal(write_deal(tmp_path / "other")))
        cli("export", "bi.duckdb")
        assert analyst.communicate("\n")[0] == "(1,)\n"
    with duckdb.connect(tmp_path / "bi.duckdb", read_only=True) as copy:
        assert copy.execute("SELECT count(*) FROM deals").fetchone() == (2,)
        assert copy.execute("SELECT max(fair_value) FROM fair_values WHERE position = 'N3'").fetchone() == (155,)
        assert copy.execute(
            "SELECT comment FROM duckdb_columns() WHERE table_name = 'cib' AND column_name = 't'"
        ).fetchone()[0]
        assert copy.execute("SELECT price_quantile('by-hand', 'N3', 155)").fetchone() == (1,)
    assert "End it in .duckdb" in cli("export", "bi.xlsx", expect=2).err
    assert "does not go with" in cli("sql", "FROM notes", "--format", "json", "--out", "n.csv", expect=2).err
    duckdb.connect(tmp_path / "mine.duckdb").close()
    assert "exists already" in cli("export", "mine.duckdb", expect=2).err
    cli("export", "small.duckdb", "--no-scenarios")
    with duckdb.connect(tmp_path / "small.duckdb") as copy:
        assert {"notes", "performance_summary"} <= (
            names := {name for (name,) in copy.execute("SHOW TABLES").fetchall()}
        )
        assert "bib" not in names


@pytest.mark.parametrize(
    ("pairs", "said"),
    [
        (["other_deal=by-hnad"], "has no finished run"),
        (["other_as_of=2020-01"], "has no finished run as of 2020-01"),
    ],
)
def test_a_named_query_is_not_left_empty_by_a_slip(cli, by_hand, pairs, said):
    words = [word for pair in pairs for word in ("--param", pair)]
    assert said in cli("sql", "--query", "compare_notes", *words, expect=2).err


def test_every_way_out_of_the_store_names_an_outdated_study(cli, tmp_path, unpublished):
    file = write_deal(tmp_path, pool={"events": {"de": {"rate": "20%"}}}, count=5)
    cli("run", file)
    cli("stress", file, "--set", "defaults=x2")
    cli("run", file, "--seed", "5")
    for words in (["sql", "FROM stresses"], ["sql", "--query", "stresses"], ["export", "all.duckdb"]):
        assert "Left out `peal stress`" in cli(*words).err


def test_the_view_of_fair_values_follows_a_discount(cli, tmp_path):
    stored(tmp_path, open_deal(write_deal(tmp_path, discount="12%")))
    annuity = 100 * (1 - 1.01**-12) / 0.01
    assert cli.rows("SELECT t, fair_value FROM fair_values WHERE position = 'A'") == [
        {"t": 0, "fair_value": approx(annuity)}
    ]


def test_a_key_that_is_given_two_values_is_named(cli, by_hand, tmp_path):
    write_deal(tmp_path)
    assert "gives 'age' several values" in cli("tape", "tape.csv", "--fill", "age=3", "--fill", "age=9").err
    assert "gives 'n' several values" in cli("sql", "SELECT $n", "--param", "n=1", "--param", "n=2").err
