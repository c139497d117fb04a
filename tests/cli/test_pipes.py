"""A reader that leaves early, as `head` does, costs no file and no error."""

import os
import subprocess
import sys

import pytest

import peal
from tests.deals import write_deal


def unread(*words, cwd):
    """The exit code and standard error of a command whose output has no reader."""
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        command = [sys.executable, "-m", "peal", *words, "--store", "store"]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, text=True, cwd=cwd, timeout=120)
    return done.returncode, "".join(
        line for line in done.stderr.splitlines() if "Compiling" not in line and "%" not in line
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "written"),
    [
        (["compare", "deal.yaml", "deal.yaml", "--out", "page.html"], "page.html"),
        pytest.param(
            ["optimize", "deal.yaml", "--trials", "2", "--out", "best.yaml"], "best.yaml", marks=pytest.mark.slow
        ),
        pytest.param(["init", "new"], "new/deal.schema.json", marks=pytest.mark.slow),
    ],
)
def test_the_file_is_written(tmp_path, words, written):
    write_deal(tmp_path, pool={"events": {"de": {"rate": "20%"}}}, count=20)
    assert unread(*words, cwd=tmp_path) == (0, "")
    assert (tmp_path / written).stat().st_size > 100


def test_an_endless_query_stops_and_a_bad_one_still_fails(tmp_path):
    peal.store_run(write_deal(tmp_path), store=tmp_path / "store")
    assert unread("sql", "FROM range(1000000000000)", "--format", "csv", cwd=tmp_path) == (0, "")
    assert unread("sql", "FROM nothing", cwd=tmp_path)[0] == 2
