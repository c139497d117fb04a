"""The package as a user installs it, away from the checkout."""

import shutil
import subprocess
import sys
import tomllib

import pytest
from uv import find_uv_bin

from peal.version import source_digest
from tests.deals import ROOT


def call(*command, cwd):
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_package_list_is_whole():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {"peal"} | {f"peal.{path.parent.name}" for path in (ROOT / "peal").glob("*/__init__.py")}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_demo_works_once_installed(tmp_path, source):
    repository, uv = tmp_path / "repository", find_uv_bin()
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "tests")
    shutil.copytree(
        ROOT,
        repository,
        symlinks=True,
        ignore=lambda folder, names: ignored(folder, names) | ({"store"} if folder == str(ROOT) else set()),
    )
    if source == "wheel":
        call(uv, "build", "--python", sys.executable, "--out-dir", tmp_path, cwd=repository)
        [package] = tmp_path.glob("*.whl")
    else:
        for words in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m test"):
            call("git", *words.split(), cwd=repository)
        package = f"git+{repository.as_uri()}"
    call(uv, "venv", "--python", sys.executable, "env", cwd=tmp_path)
    call(uv, "pip", "install", "--python", "env", "--constraint", ROOT / "requirements.lock", package, cwd=tmp_path)
    shutil.rmtree(repository)
    assert "1,000 exposures in 2 portfolios" in call(tmp_path / "env/bin/peal", "demo", cwd=tmp_path)
    assert (
        call(tmp_path / "env/bin/peal", "sql", "SELECT count(*) AS n FROM notes", "--format", "csv", cwd=tmp_path)
        == "n\n4\n"
    )


def test_install_and_checkout_are_the_same_code(tmp_path):
    """Or a cluster of one would refuse a command of the other."""
    assert source_digest(shutil.copytree(ROOT / "peal", tmp_path / "peal")) == source_digest()
