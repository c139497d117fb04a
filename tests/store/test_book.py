"""Many deals in one store: none slows, stops or changes another."""

import csv
import json
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys

import duckdb
import openpyxl
import pytest

import peal
from peal.store.layout import Store
from peal.store.partition import Partition
from peal.store.scope import deals_asked
from tests.deals import design, loan, peal_process, tables_of, write_deal
from tests.market.test_waterfalls import market
from tests.support.agent import three_loans
from tests.support.servicer import live_deal, month, row, write_reports

ON_TIME = [[row(balance=1200 - 100 * t, collected=100)] for t in range(1, 7)]


@pytest.mark.parametrize(
    ("query", "deals"),
    [
        ("FROM notes WHERE deal = 'a'", "a"),
        ("FROM Notes n JOIN latest USING (DEAL, as_of) WHERE t > 0 AND 'a' = n.deal", "a"),
        ("FROM notes LEFT JOIN deals d ON d.deal = notes.deal WHERE notes.deal IN ('a', $other)", "ab"),
        ("WITH x AS (FROM notes WHERE deal = 'a') FROM x UNION FROM notes WHERE deal = 'b'", "ab"),
        ("SELECT 1", ""),
        ("FROM notes", None),
        ("FROM notes WHERE deal = 'a' OR true", None),
        ("FROM notes WHERE NOT deal = 'a'", None),
        ("FROM notes WHERE deal IN ('a', position)", None),
        ("FROM notes n, deals WHERE n.deal = 'a'", None),
        ("FROM notes n JOIN deals USING (as_of) WHERE n.deal = 'a'", None),
        ("FROM notes n JOIN deals d ON n.deal = n.deal WHERE n.deal = 'a'", None),
        ("FROM notes n ASOF JOIN deals USING (deal) WHERE n.deal = 'a'", None),
        ("SELECT (SELECT count(*) FROM deals) FROM notes WHERE deal = 'a'", None),
        ("SELECT (SELECT count(*) FROM deals WHERE n.deal = 'a') FROM notes n WHERE deal = 'a'", None),
        ("FROM notes n(other, deal) WHERE deal = 'a'", None),
        ("WITH notes AS (SELECT position AS deal FROM main.notes) FROM notes WHERE deal = 'a'", None),
        ("FROM query_table('notes') WHERE deal = 'a'", None),
        ("SUMMARIZE notes", None),
        ("PIVOT notes ON deal", None),
    ],
)
def test_a_query_opens_only_its_deals_if_that_is_certain(query, deals):
    assert deals_asked(duckdb.connect(), query, {"other": "b"}) == (None if deals is None else set(deals))


@pytest.fixture(scope="module")
def two_deals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    for name in "ab":
        peal.store_run(live_deal(folder / name, ON_TIME[:1], name=name), month(1), folder / "store")
        peal.settle(name, month(1), store=folder / "store")
    return folder / "store"


@pytest.fixture
def store(two_deals, tmp_path):
    return shutil.copytree(two_deals, tmp_path / "store")


def test_a_question_about_one_deal_looks_at_no_other(cli, store, monkeypatch):
    examined, examine = set(), Partition.examine
    monkeypatch.setattr(Partition, "examine", lambda self, *more: examined.add(self.deal) or examine(self, *more))
    monkeypatch.setattr(Store, "registered", None)
    assert cli.rows("SELECT sum(amount) AS paid FROM payment_instruction WHERE deal = 'b'") == [{"paid": 100}]
    cli("sql", "--query", "notes", "--param", "deal=b")
    cli("settle", "b", "--as-of", month(1))
    assert examined == {"b"}


def rot(path):
    """Damage that keeps a file's size and time."""
    stat = path.stat()
    path.write_bytes(bytes(stat.st_size))
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("_ledger/deal=a/*.json", lambda path: path.write_text("{")),
        ("_runs/deal=a/*/manifest.json", lambda path: path.write_text('{"format": 99}')),
        ("_runs/deal=a/*/manifest.json", lambda path: (path.unlink(), path.mkdir())),
        ("instructions/deal=a/*/*.parquet", rot),
    ],
)
def test_a_damaged_deal_is_named_and_the_others_answer(cli, store, caplog, pattern, damage):
    for path in store.glob(pattern):
        damage(path)
    answer = cli("sql", "SELECT deal, sum(amount) FROM payment_instruction GROUP BY ALL", "--format", "csv")
    assert answer.out.splitlines()[1:] == ["b,100.00"] and "Left out a" in answer.err + caplog.text
    [named] = cli.rows("SELECT deal FROM book WHERE problem IS NOT NULL")
    assert named == {"deal": "a"}


@pytest.mark.parametrize("folder", ["position=X", "deal=other/as_of=1999-01", "My%20Deals", "why? [a]*"])
def test_a_stores_path_changes_no_figure(cli, store, tmp_path, folder):
    query = "SELECT deal, as_of, position, gross FROM notes ORDER BY ALL"
    assert cli.rows(query, "--store", shutil.copytree(store, tmp_path / folder / "s")) == cli.rows(query)


@pytest.mark.slow
def test_dagster_runs_in_a_store_whose_path_is_no_address(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    cli("run", write_deal(tmp_path), "--dagster", "--store", "why?/My%20Deals")
    assert not (tmp_path / "why").exists()


def test_an_update_clears_up_after_a_kill(cli, store, unpublished):
    dead = subprocess.Popen([sys.executable, "-c", ""])
    dead.wait()
    partition = Store(store).partition("a", month(1))
    partition.folder("report").mkdir(parents=True)
    left = [partition.pending, partition.folder("report") / f".report.html.{dead.pid}"]
    left.append(store / "_ledger/deal=a" / f".000002.json.{dead.pid}")
    for path in left:
        shutil.copy(partition.manifest, path)
    cli("update")
    assert not any(path.exists() for path in left) and not cli("sql", "FROM latest").err


@pytest.mark.slow
@pytest.mark.parametrize("words", [["export", "all.duckdb"], ["sql", "FROM range(1e6::INT)", "--out", "all.parquet"]])
def test_a_disk_that_takes_no_more_is_said_in_a_line(store, tmp_path, words):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    with pytest.raises(subprocess.CalledProcessError) as stop:
        peal_process(*words, cwd=tmp_path, preexec_fn=limit)
    [said] = stop.value.stderr.splitlines()
    assert stop.value.returncode == 1 and said.startswith("Stopped:") and not list(tmp_path.glob("*all.*"))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_compile_cache_mends_itself(tmp_path, suffix):
    code = """
import numpy as np
from peal.features.notes.outcomes import _add_up
_add_up(np.zeros(1, int), np.ones((1, 1)), *np.ones((3, 1, 1)), out := np.zeros((1, 1, 5)))
print(out[0, 0, 1])"""

    def compiles():
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, env=settings)
        assert done.stdout == "2.0\n"
        return "Compiling" in done.stderr

    compiles()
    next(tmp_path.rglob(f"*.{suffix}")).write_bytes(b"")
    assert compiles() and not compiles()


def test_a_carriage_return_stays_within_its_cell(cli, tmp_path):
    name = "Bank\r=1+1"
    keys = {"positions": {"costs": ["servicer"], "notes": [name, "B", "C"]}, "design": design(senior={"to": {name: 1}})}
    cli("run", live_deal(tmp_path, ON_TIME[:1], **keys), "--as-of", month(1), "--no-forecast")
    cli("sql", "SELECT position, amount FROM payable", "--out", "sent.csv")
    with (tmp_path / "sent.csv").open(newline="") as file:
        assert list(csv.reader(file))[1:] == [[name, "100.00"]]
    cli("settle", "test", "--as-of", month(1), "--file", "sent.csv")


@pytest.mark.slow
def test_a_workbook_says_where_it_cuts_a_text(cli, tmp_path):
    plans = {f"plan_{n}": {t: 1_000_000.25 + t for t in range(400)} for n in range(8)}
    cli("run", write_deal(tmp_path, **market(define=plans)))
    cli("report", "test", "--out", "long.xlsx")
    cells = [cell for line in openpyxl.load_workbook("long.xlsx")["Assumptions"].values for cell in line if cell]
    assert max(map(str, cells), key=len).endswith("the query has it whole]")


def test_an_update_tells_a_scheduler_of_each_deal(cli, tmp_path):
    live_deal(tmp_path / "a", ON_TIME[:1], name="a")
    live_deal(tmp_path / "b", [[row(balance=1200, status="late")]], name="b")
    said = cli("update", tmp_path, "--no-forecast", "--strict", expect=1).err
    assert "senior_arrears of b as of 2026-02" in said
    cli("update", "--no-forecast", "--strict", expect=1)  # with nothing new, the alert still fails
    live_deal(tmp_path / "c", [ON_TIME[0], [row(balance="lots")]], name="c")
    a, b, c = json.loads(cli("update", tmp_path, "--no-forecast", "--format", "json", expect=2).out)
    assert [(deal["outcome"], deal["latest"]) for deal in (a, b, c)] == [
        *[("up to date", month(1))] * 2,
        ("stopped", month(1)),
    ]
    assert (a["months_run"], c["months_run"]) == ([], [month(0), month(1)]) and "'lots'" in c["problems"][0]
    assert [alert["name"] for alert in b["alerts"] if alert["severity"] == "fail"] == ["senior_arrears"]
    assert "'lots'" in cli.rows("SELECT problem FROM book WHERE deal = 'c'")[0]["problem"]
    write_reports(tmp_path / "c", ON_TIME[:2])
    cli("update", "--no-forecast")
    assert cli.rows("SELECT deal, failed_alerts FROM book WHERE problem IS NULL") == [
        {"deal": name, "failed_alerts": "senior_arrears" if name == "b" else None} for name in "abc"
    ]


def test_the_book_has_what_is_late_unsettled_and_near_its_limit(cli, tmp_path):
    limits = {"near": "pool > 1050000", "far": "pool > 1200000", "tripped": "pool > 900000"}
    triggers = {name: {"when": test} for name, test in limits.items()}
    cli("update", three_loans(tmp_path, {}, {}, triggers=triggers), "--no-forecast")
    cli("settle", "test", "--as-of", month(1))
    [deal] = cli.rows("FROM book")
    names = ("as_of", "late_report", "unsettled_since", "unsettled", "triggers_on", "triggers_near", "problem")
    assert [deal[name] for name in names] == [month(2), month(3), month(2), 10_000, "tripped", "near", None]
    assert "1 of 1 deal needs attention" in cli("book", "--out", "book.html").out


@pytest.mark.slow
@pytest.mark.all_cores
def test_fifty_deals_through_late_corrected_and_damaged_reports_and_kills(cli, tmp_path, killer):
    draw, deals, store = random.Random(31), tmp_path / "deals", str(tmp_path / "store")
    deals.mkdir()
    names = [f"deal{n:02}" for n in range(50)]
    sizes = {name: 1200 * draw.randint(1, 9) for name in names}
    troubled = draw.sample(names, 24)
    late, corrected, damaged, missing = (troubled[start : start + 6] for start in range(0, 24, 6))
    since = {name: draw.randint(2, 5) for name in names}

    def report(name, t, is_right=True):
        size = sizes[name]
        on_time = row(balance=size - t * size / 12, collected=size / 12)
        return [on_time if is_right else row(balance=size - (t - 1) * size / 12, status="late")]

    for name in names:
        terms = market({"A": {"balance": 0.9 * sizes[name]}}) if draw.random() < 0.5 else {}
        live_deal(deals / name, [], [loan(balance=sizes[name])], name=name, **terms)
    kills = 0
    for now in range(1, 7):
        for name in names:
            reports = [report(name, t) for t in range(1, now + 1)]
            if (name in late and now == since[name]) or (name in missing and now >= since[name]):
                reports = reports[: since[name] - 1]
            if name in corrected and now == since[name]:
                reports[-1] = report(name, now, is_right=False)
            if name in damaged and now >= since[name]:
                reports[since[name] - 1] = [row(balance="n/a?")]
            write_reports(deals / name, reports)
        if now % 2:
            code, _ = killer(store, ["update", str(deals), "--no-forecast"], draw.randint(200, 2000))
            kills += code == -signal.SIGKILL
        cli("update", deals, "--no-forecast", expect=2 * any(now >= since[name] for name in damaged))
    assert kills == 3

    paid = "SELECT t, position, cents FROM payments JOIN latest USING (deal, as_of) WHERE deal = $deal ORDER BY ALL"
    for name in set(names) - {*damaged, *missing}:
        alone = tables_of(deals / name / "deal.yaml", month(6))["payments"].select("t", "position", "cents")
        assert peal.sql(paid, deal=name).rows() == sorted(alone.rows()) and alone["cents"].sum() == 50 * sizes[name]
    cli("book", "--out", "book.html")
    tables = dict(re.findall(r"(?s)<h3>(.*?)</h3>(.*?)</table>", (tmp_path / "book.html").read_text()))
    named = {title: {name for name in names if name in table} for title, table in tables.items()}
    assert named["Stopped or damaged"] == set(damaged)
    assert named["Failed alerts"] == set(corrected)  # whose first instructions were never settled, and have changed
    awaited = {deal["deal"]: deal["late_report"] for deal in cli.rows("FROM book")}
    assert awaited == {name: month(since[name] if name in (*damaged, *missing) else 7) for name in names}
    assert named["Late or missing reports"] >= set(missing)
