import numpy as np

from benchmarks.pools import write_deal
from peal.features.notes.outcomes import risk_of
from peal.operations.opening import open_deal
from peal.runner.passes import pay_out
from peal.runner.run import Run
from peal.steps.inputs import Inputs
from peal.structure.funds import simulated_funds
from peal.structure.structures import CONTRACT, restore

SEEDS = 100


def variance(folder):
    """the error of the mezzanine's expected loss, over 100 seeds and one contract, on 10,000 loans x 72 months"""
    pool = open_deal(write_deal(folder, 10_000, 10_000, 72))
    tables = Run(closing := Inputs(pool)).frames(["base", *CONTRACT])
    structure = restore(pool.deal, tables)
    spreads = {}
    for sampling, count in (("random", 10_000), ("stratified", 2_000)):
        runs = []
        for seed in range(2, 2 + SEEDS):
            own = pool.drawing(sampling=sampling, count=count, seed=seed)
            paid = pay_out(structure, simulated_funds(own, closing.history, tables["base"]), own.capital)
            risk = risk_of(own.deal, paid.lifetimes["B"])
            runs.append((risk["expected_loss"], risk["expected_loss_se"]))
        losses, errors = np.transpose(runs)
        spreads[sampling, count] = spread = losses.std(ddof=1)
        said = np.sqrt(np.mean(errors**2))
        print(f"  {sampling}, {count:,}: mean {losses.mean():,.0f}, spread {spread:,.0f}, stated error {said:,.0f}")
    for (sampling, count), spread in list(spreads.items())[1:]:
        worth = 10_000 * (spreads["random", 10_000] / spread) ** 2
        print(f"  {count:,} {sampling} scenarios are worth {worth:,.0f} random ones: {worth / count:.1f}x")
