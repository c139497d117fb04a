import subprocess
import sys

import pytest

from tests.deals import ROOT


@pytest.mark.parametrize("kind", ["formula", "tape"])
@pytest.mark.parametrize("count", [60, pytest.param(1500, marks=pytest.mark.slow)])
def test_damaged_input_gives_a_result_or_a_clear_error(kind, count):
    command = [sys.executable, "-m", "tests.support.fuzz", kind, str(count)]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr[-2000:]
    assert min(map(int, finished.stdout.split())) > 0  # some of either
