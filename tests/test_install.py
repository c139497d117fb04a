"""The package as a user installs it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from uv import find_uv_bin

from peal.core.digests import module_digest
from tests.deals import ROOT

EXECUTE = """
import nbclient, nbformat
client = nbclient.NotebookClient(nbformat.read("notebook.ipynb", 4))
passed_on = client.process_message
client.process_message = lambda message, *cell: (print(message["content"].get("data")), passed_on(message, *cell))[1]
client.execute()
"""


def call(*command, cwd):
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_package_list_is_whole():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = (folder for folder, _, names in os.walk(ROOT / "peal", followlinks=True) if "__init__.py" in names)
    assert set(listed) == {".".join(Path(folder).relative_to(ROOT).parts) for folder in folders}


@pytest.mark.slow
def test_demo_notebook_and_sql_work_once_installed_from_a_wheel_or_from_git(tmp_path):
    repository, uv = tmp_path / "repository", find_uv_bin()
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "tests")
    shutil.copytree(
        ROOT,
        repository,
        symlinks=True,
        ignore=lambda folder, names: ignored(folder, names) | ({"store"} if folder == str(ROOT) else set()),
    )
    for words in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m test"):
        call("git", *words.split(), cwd=repository)
    call(uv, "build", "--python", sys.executable, "--out-dir", tmp_path, cwd=repository)
    call(uv, "venv", "--python", sys.executable, "env", cwd=tmp_path)
    installed, locked = [], ["--constraint", ROOT / "requirements.lock", "--reinstall-package", "peal-method"]
    for package in (*tmp_path.glob("*.whl"), f"git+{repository.as_uri()}"):
        call(uv, "pip", "install", "--python", "env", *locked, package, cwd=tmp_path)
        installed.append({path: path.read_bytes() for path in tmp_path.glob("env/lib/*/site-packages/peal/**/*.*")})
    from_a_wheel, from_git = installed
    assert from_a_wheel == from_git and len(from_git) > 200
    shutil.rmtree(repository)
    assert "1,000 exposures in 2 portfolios" in call(tmp_path / "env/bin/peal", "demo", cwd=tmp_path)
    python, query = tmp_path / "env/bin/python", "SELECT count(*) AS n FROM notes"
    assert call(tmp_path / "env/bin/peal", "sql", query, "--format", "csv", cwd=tmp_path) == "n\n4\n"
    to_arrow = f"import peal; print(peal.sql({query!r}).to_arrow().to_pylist())"
    assert call(python, "-c", to_arrow, cwd=tmp_path) == "[{'n': 4}]\n"

    call(uv, "pip", "install", "--python", "env", *locked[:2], "ipykernel", "nbclient", cwd=tmp_path)
    call(tmp_path / "env/bin/peal", "init", "study", "--notebook", cwd=tmp_path)
    shown = call(python, "-c", EXECUTE, cwd=tmp_path / "study")
    assert "<progress" in shown and "Cost of funding" in shown and "WAL" in shown
    assert "sequential" in (tmp_path / "study/comparison.html").read_text()


def test_python_versions_are_those_of_the_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = [metadata(Requirement(each).name)["Requires-Python"] or "" for each in project["dependencies"]]
    ours, theirs = SpecifierSet(project["requires-python"]), SpecifierSet(",".join(filter(None, needs)))
    versions = [f"3.{minor}.0" for minor in range(8, 20)]
    assert list(ours.filter(versions)) == list(theirs.filter(versions))


def test_install_and_checkout_are_the_same_code(tmp_path):
    """Or a cluster of one would refuse a command of the other, and neither would reuse the other's tables."""
    shutil.copytree(ROOT / "peal", tmp_path / "peal", ignore=shutil.ignore_patterns("*.nb?"))
    code = "from peal.core.digests import *; print(PACKAGE, module_digest('peal.runner.run'))"
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert said.split() == [str(tmp_path / "peal"), module_digest("peal.runner.run")]


@pytest.mark.slow
def test_the_demo_deals_need_only_the_short_kernels():
    """The whole ledger would double a newcomer's first wait."""
    code = """
import peal
from peal.data import example
from peal.pool.kernel import loops
for name in (None, "market"):
    peal.run(example(name))
print(*(each[-1] for each in loops.simulate.signatures), *(each[1] for each in loops.replay.signatures))"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "none none\n"


@pytest.mark.slow
def test_a_kernel_compiles_with_no_folder_for_its_cache_and_says_so():
    code = """
from numba.core import caching
caching.CacheImpl._locator_classes = []  # as where none of its folders can be written
import numpy as np
from peal.features.notes.outcomes import _add_up
_add_up(np.zeros(1, int), np.ones((1, 1)), *np.ones((3, 1, 1)), out := np.zeros((1, 1, 5)))
print(out[0, 0, 1])"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "2.0\n" and "Compiling PEAL's kernels, in every run until NUMBA_CACHE_DIR" in done.stderr
