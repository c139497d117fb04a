import statistics
import time

from benchmarks.pools import EVENTS, write_deal
from benchmarks.release import python, released
from benchmarks.timing import command, median_seconds, scenario_losses
from peal.deal.goal import goal_of
from peal.operations.opening import open_deal
from peal.runner.run import Run
from peal.steps.inputs import Inputs
from peal.structure.structures import RUN_TABLES
from peal.studies.optimizer.trials import Evaluator
from peal.studies.stress.results import stress_tables
from peal.studies.stress.stressing import stressed

RULES = {"capital": {"method": "sec-sa", "k_sa": 0.06}, "compliance": {"retained": ["retention"]}}
ONE_PASS = """
import sys
from pathlib import Path
from benchmarks.optimizer import Inputs, _one_pass, median_seconds, open_deal, run_in_memory
tables = run_in_memory(inputs := Inputs(open_deal(Path(sys.argv[1]))))
print(*median_seconds(lambda: _one_pass(inputs, tables)))
"""  # as the release's own benchmark has it


def candidate(folder):
    """one candidate of the optimizer against a whole `peal run`, on 10,000 loans x 10,000 scenarios x 72 months"""
    goal = {"minimize": "capital", "subject_to": {"A.expected_loss": {"max": "start"}}}
    deal = write_deal(folder, 10_000, 10_000, 72, optimize=goal, **RULES)
    inputs = open_deal(deal)
    evaluator, runs, trials = Evaluator(inputs, goal_of(inputs.deal)), [], []
    for turn in range(3):
        runs.append(command("run", deal, "--store", folder / f"store{turn}")[0])
        for alpha in range(turn, 36, 3):  # each has an alpha of its own, so its tranches are cut anew
            start = time.perf_counter()
            evaluator.trial((alpha, alpha % 2, 2, 4))
            trials.append(time.perf_counter() - start)
    one, whole = statistics.median(trials), statistics.median(runs)
    print(f"  {1000 * one:.0f} ms against {whole:.1f} s: 1/{whole / one:.0f}")


def stress_grid(folder):
    """a grid of 25 stresses against one pass of the last release's kernel and waterfall, on the same deal"""
    multiples = [f"x{times}" for times in (0.6, 0.8, 1, 1.2, 1.4)]
    plan = {"grids": {"speeds": {"defaults": multiples, "prepayments": multiples}}}
    inputs = Inputs(open_deal(deal := write_deal(folder, 10_000, 10_000, 72, EVENTS, stress=plan)))
    tables, old, rounds = Run(inputs).frames(RUN_TABLES), released(folder), []
    pools = [stressed(inputs.pool, changes) for _, _, changes in inputs.deal.stress.each()]
    for _ in range(3):
        grid, kernel = median_seconds(
            lambda: stress_tables(inputs, tables), lambda: [scenario_losses(pool) for pool in pools], rounds=1
        )
        rounds.append((grid, kernel, float(python(ONE_PASS, deal, cwd=old))))
    grid, kernel, one = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"  {grid:.1f} s against {one:.2f} s: {grid / one:.1f} passes, of which the kernel alone is {kernel / one:.1f}"
    )
