"""The package as a user installs it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from uv import find_uv_bin

from peal.core.version import source_digest
from tests.deals import ROOT


def call(*command, cwd):
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_package_list_is_whole():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = (folder for folder, _, names in os.walk(ROOT / "peal", followlinks=True) if "__init__.py" in names)
    assert set(listed) == {".".join(Path(folder).relative_to(ROOT).parts) for folder in folders}


@pytest.mark.slow
def test_demo_works_once_installed_from_a_wheel_or_from_git(tmp_path):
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
    assert (
        call(tmp_path / "env/bin/peal", "sql", "SELECT count(*) AS n FROM notes", "--format", "csv", cwd=tmp_path)
        == "n\n4\n"
    )


def test_install_and_checkout_are_the_same_code(tmp_path):
    """Or a cluster of one would refuse a command of the other."""
    assert source_digest(shutil.copytree(ROOT / "peal", tmp_path / "peal")) == source_digest()


def test_a_kernel_compiles_with_no_folder_for_its_cache_and_says_so():
    code = """
from numba.core import caching
caching.CacheImpl._locator_classes = []  # as where none of its folders can be written
import numpy as np
from peal.features.notes.outcomes import _add_up
_add_up(np.zeros(1, int), np.ones(1), *np.ones((3, 1, 1)), out := np.zeros((1, 1, 5)))
print(out[0, 0, 1])"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "2.0\n" and "Compiling PEAL's kernels, in every run until NUMBA_CACHE_DIR" in done.stderr
