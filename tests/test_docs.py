"""The manual says what the product does, and a test runs every command in its code blocks."""

import importlib
import os
import re
import runpy
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import get_args

import dagster as dg
import polars as pl
import pytest
import typer.main
import yaml
from pydantic import BaseModel

from peal.cli.main import app
from peal.deal.exposure_types import TAPE_COLUMNS
from peal.deal.model import Deal
from tests.deals import ROOT, SHARED_DATA, needs_real_data
from tests.operations.test_months import ON_TIME
from tests.support.daemon import server, wait_for
from tests.support.histories import FIRST_MONTH, outcomes, simulate
from tests.support.servicer import live_deal

README = ROOT / "README.md"
# In the order of the README's table, since a page may use the deals of an earlier one.
PAGES = [README, *(ROOT / page for page in re.findall(r"(?m)^\| \[[^]]*\]\((docs/[\w-]+\.md)\)", README.read_text()))]
MANUAL = "\n".join(page.read_text() for page in PAGES)
FENCE = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```$")
PROSE = FENCE.sub("", MANUAL)
LENDING_CLUB = SHARED_DATA / "lending-club"
SENSOR_HEALTH = '{ instance { daemonHealth { daemonStatus(daemonType: "SENSOR") { healthy } } } }'

UI = "tests/assets/test_assets.py::test_ui_materializes_a_partition"
REMOTE = "tests/store/test_remote.py::test_cluster_and_object_store_give_the_same_bits_though_a_worker_is_killed"
SERVICE = "tests/test_docs.py::test_the_service_starts"
# Each command of an `sh` block, with what runs it and some words of that which show it.
RUN_BY = {
    "make demo": (".ci/run", "make demo"),
    "make test": ("Makefile", "test-all: test"),
    "peal ui": (UI, '["peal", "ui"]'),
    "dagster dev -w workspace.yaml": (UI, '["dagster", "dev", "-w", "workspace.yaml"]'),
    "peal ui --watch /srv/deals": (
        "tests/pipelines/test_automation.py::test_daemon_runs_a_dropped_report_and_reruns_a_corrected_one",
        '["peal", "ui", "--watch"',
    ),
    "dask scheduler --host 127.0.0.1": (REMOTE, "dask_scheduler"),
    "dask worker tcp://127.0.0.1:8786 --nthreads 1": (REMOTE, "dask_worker"),
    "peal run my-deal/deal.yaml --cluster tcp://127.0.0.1:8786": (REMOTE, '"--cluster", address'),
    "peal run my-deal/deal.yaml --store s3://BUCKET/PREFIX": (REMOTE, '"--store", bucket'),
    "peal calibrate closed_2010.csv --by grade --backtest closed_2010.csv": (
        "tests/studies/test_calibration.py::test_lending_club_2010_in_sample",
        '"--by", "grade", "--backtest"',
    ),
    "peal calibrate closed_2007.csv closed_2008.csv closed_2009.csv --by grade --backtest closed_2010.csv": (
        "tests/test_docs.py::test_the_backtest_out_of_sample",
        "peal calibrate closed_2007.csv",
    ),
    "export PEAL_STORE=/srv/store PEAL_DEALS=/srv/deals DAGSTER_HOME=/srv/store/_dagster": (SERVICE, "export "),
    "export DAGSTER_PG_URL=postgresql+psycopg2://peal@127.0.0.1/dagster": (SERVICE, "export "),
    "dagster-daemon run -m peal.pipelines.definitions &": (SERVICE, "dagster-daemon"),
    "dagster-webserver -m peal.pipelines.definitions -h 127.0.0.1": (SERVICE, "dagster-webserver"),
}


def blocks(language, text=MANUAL):
    return [code for kind, code in FENCE.findall(text) if kind == language]


def lines(language, text=MANUAL):
    """Those of its blocks, without comments."""
    return [re.sub(r"\s+#.*", "", line) for code in blocks(language, text) for line in code.splitlines()]


def shown(start):
    return [line for line in lines("sh") if line.startswith(start)]


def run_console(cli, text):
    for command in (line.removeprefix("$ ") for line in lines("console", text)):
        if command.startswith("peal "):
            assert cli(*shlex.split(command)[1:]).out or "--out" in command
        else:
            subprocess.run(command, shell=True, check=True)


def save_files_shown(text):
    for name, content in re.findall(r"(?ms)`(\w+/[\w/.-]+)`:\n\n```\w+\n(.*?)^```$", text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)


def unrun(text):
    """What in this Markdown is a command, or could hide one, and is run by no test."""
    found = [line for line in lines("sh", text) if line not in RUN_BY]
    found += [line for line in lines("console", text) if not line.startswith("$ ")]
    for kind, code in FENCE.findall(text):
        if kind in ("yaml", "csv", "text"):
            found += re.findall(r"(?m)^(?:\s*\$ |.*\bbin/|\s*(?:peal|make|pip|python|dask|dagster\S*) \S).*", code)
        elif kind not in ("sh", "console", "crontab", "sql", "python"):
            found.append(code)
    return found + re.findall(r"(?m)^(?: {4}|\t|\s*\$ |\s*```|\s*~~~).*", FENCE.sub("", text))


def test_the_readme_lists_every_page_once():
    assert sorted(PAGES[1:]) == sorted((ROOT / "docs").glob("*.md"))


def test_no_code_block_has_a_command_that_nothing_runs():
    assert unrun(MANUAL) == []
    assert set(RUN_BY) == set(lines("sh"))
    for command, (runner, words) in RUN_BY.items():
        file, _, test = runner.partition("::")
        parts = (ROOT / file).read_text().split("\n\n\n")
        assert any(words in part and (not test or f"\ndef {test}(" in f"\n{part}") for part in parts), command
    assert "make test-all" in (ROOT / ".ci/run").read_text()


@pytest.mark.parametrize(
    "text",
    [
        *(f"```{kind}\npeal demo\n```" for kind in ("", "sh", "bash", "console", "text")),
        "```text\n0 7 * * * /srv/bin/peal update\n```",
        "Run:\n\n    peal demo",
        "~~~\npeal demo\n~~~",
    ],
)
def test_a_command_that_nothing_runs_is_found(text):
    assert unrun(text)


def test_commands_and_flags_that_are_mentioned_exist():
    root = typer.main.get_command(app)
    flags = {
        name: {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}
        for name, command in {"": root, "COMMAND": root, **root.commands}.items()
    }
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    benchmarks = re.findall(r"\w+", (ROOT / "benchmarks" / "__main__.py").read_text())
    mentions = [span.split() for span in (*re.findall(r"`([^`]+)`", PROSE), *lines("sh"))]
    assert sum(words[0] == "peal" for words in mentions) > 100
    for words in mentions:
        used = set(re.findall(r"(?<![\w-])--[a-z][\w-]*", " ".join(words)))
        match words:
            case ["peal", name, *_]:
                assert (name := "" if name.startswith("--") else name) in flags and used <= flags[name], words
            case [flag, *_] if flag.startswith("--"):
                assert any(used <= own for own in flags.values()), words
            case ["make", target]:
                assert target in targets, words
            case ["python", "-m", "benchmarks", name]:
                assert name in benchmarks, words
    assert [name for name in root.commands if f"| `peal {name}" not in (ROOT / "docs/commands.md").read_text()] == []


@pytest.mark.slow
def test_commands_queries_and_python_shown_run(cli):
    shutil.copy(ROOT / "data" / "consumer" / "tape.csv", "loans.csv")
    history = outcomes(simulate(1, 2000), FIRST_MONTH + 60, by_cash=True)
    history.with_columns(grade=pl.int_range(pl.len()) % 2).write_csv("history.csv")
    assert len(lines("console")) > 20 and len(blocks("sql")) > 10
    save_files_shown(MANUAL)
    run_console(cli, MANUAL)
    for query in blocks("sql"):
        assert cli.rows(query), query
    for code in blocks("python"):
        exec(code, {})


def test_the_month_end_sends_what_its_page_says(cli, unpublished):
    save_files_shown(page := (ROOT / "docs" / "month-end.md").read_text())
    run_console(cli, page)
    sent = {line["position"]: f"{line['amount']:,.2f}" for line in cli.rows("FROM ledger")}
    assert sent == dict(re.findall(r"(?m)^\| (\w+) \| ([\d,.]+) \|", page))


@needs_real_data
def test_the_readme_takes_a_real_tape_to_a_comparison(cli):
    shutil.copy(LENDING_CLUB / "as_published.csv", "loans.csv")
    run_console(cli, README.read_text().split("\n## ")[1])
    assert "market" in Path("comparison.html").read_text()


@needs_real_data
def test_the_backtest_out_of_sample(cli):
    [command] = shown("peal calibrate closed_2007.csv")
    printed = cli(*(LENDING_CLUB / word if word.endswith(".csv") else word for word in command.split()[1:])).out
    assert re.search(r"\| Fitted on 2007 to 2009 \| ([\d,]+)", MANUAL)[1] in printed


def test_the_cron_line_runs(cli, tmp_path, unpublished):
    live_deal(tmp_path / "deals" / "live", ON_TIME[:1])
    for line in lines("crontab"):
        program, *words = line.replace("/srv/", "").split()[5:]
        assert program.endswith("bin/peal")
        cli(*words)
    assert cli.rows("SELECT as_of FROM latest") == [{"as_of": "2026-02"}]


@pytest.mark.slow
@pytest.mark.all_cores
def test_the_service_starts(tmp_path):
    """With the page's settings, but its history in SQLite."""
    pairs = [pair for line in shown("export ") for pair in line.split()[1:]]
    environment = os.environ | dict(pair.replace("/srv", str(tmp_path)).split("=") for pair in pairs)
    [settings] = [yaml.safe_load(code) for code in blocks("yaml") if "postgres" in code]
    assert settings.pop("storage")["postgres"]["postgres_url"]["env"] in environment
    for name in ("PEAL_DEALS", "DAGSTER_HOME"):
        Path(environment[name]).mkdir(parents=True)
    Path(environment["DAGSTER_HOME"], "dagster.yaml").write_text(yaml.safe_dump(settings))
    [daemon], [webserver] = shown("dagster-daemon"), shown("dagster-webserver")
    program, *words = daemon.removesuffix("&").split()
    with dg.DagsterInstance.from_config(environment["DAGSTER_HOME"]):
        pass  # or the two would race to create SQLite's tables
    command, place = [Path(sys.executable).with_name(program), *words], {"env": environment, "cwd": tmp_path}
    with subprocess.Popen(command, start_new_session=True, **place) as process:
        try:
            with server(["dagster_webserver", *webserver.split()[1:]], **place) as ask:
                wait_for(lambda: "tranches" in ask("{ assetNodes { assetKey { path } } }"))
                wait_for(lambda: "true" in ask(SENSOR_HEALTH))
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def test_table_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "make_tables.py"))
    pages = generator["pages"]()
    assert len(pages) == 3 and {file: file.read_text() for file in pages} == pages, "run `make docs`"


def test_functions_on_the_method_page_exist():
    names = re.findall(r"`((?:pool|structure|features|servicing|studies|steps|operations)(?:\.\w+)+)\.(\w+)`", MANUAL)
    assert len(names) > 20
    for module, function in names:
        assert hasattr(importlib.import_module(f"peal.{module}"), function), (module, function)


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys_of(field.annotation)
    for inner in get_args(annotation):
        yield from keys_of(inner)


def test_every_deal_key_and_tape_column_is_described():
    assert {
        key for key in (*keys_of(Deal), *TAPE_COLUMNS) if not re.search(rf"`{key}`|`[^`\n]*\b{key}:", MANUAL)
    } == set()


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = (page.parent / file if file else page).read_bytes().decode(errors="ignore")
            headings = [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", target)
            ]
            assert not anchor or anchor in headings, (page.name, file, anchor)
