import statistics
import time

from benchmarks.pools import EVENTS, write_deal
from benchmarks.timing import command, median_seconds
from peal.operations.opening import open_deal
from peal.runner.run import Run
from peal.steps.chain import STEPS
from peal.steps.inputs import Inputs
from peal.studies.optimizer.goal import goal_of
from peal.studies.optimizer.trials import Evaluator
from peal.studies.stress.results import stress_tables

RULES = {"capital": {"method": "sec-sa", "k_sa": 0.06}, "compliance": {"retained": ["retention"]}}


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
    """a grid of 25 stresses against 25 passes of the pipeline's kernel and waterfall, on the same deal"""
    multiples = [f"x{times}" for times in (0.6, 0.8, 1, 1.2, 1.4)]
    plan = {"grids": {"speeds": {"defaults": multiples, "prepayments": multiples}}}
    inputs = Inputs(open_deal(write_deal(folder, 10_000, 10_000, 72, EVENTS, stress=plan)))
    tables = Run(inputs).frames()
    grid, one = median_seconds(lambda: stress_tables(inputs, tables), lambda: _one_pass(inputs, tables), rounds=3)
    print(f"  {grid:.1f} s against 25 x {one:.2f} s: {grid / one:.1f} passes")


def _one_pass(inputs, tables):
    shards = {name: [table.lazy()] for name, table in tables.items()}
    for step in STEPS:
        if step.name in ("schedule_base", "simulate_scenarios", "compose_blocks", "pay_waterfall"):
            list(step.run(inputs, shards))
