"""A remote note's expected loss, by importance sampling: draw more of the bad common factors, and weigh them back.

The line of Z is cut into bands. A band with the chance p is drawn with the chance q, and its scenarios weigh p / q. A
first pass spends alike on each band, and finds where the notes lose; q is then near the best, p x sqrt<loss^2>.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
from scipy.special import ndtr

from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.core.sampling import standard_error
from peal.deal.model import Deal
from peal.deal.roles import creditors
from peal.features.notes.losses import loss_rates
from peal.pool.events.economy import common_draws
from peal.pool.schedules.base import base_scenario
from peal.problems import refusal
from peal.runner.passes import pay_out
from peal.steps.inputs import Inputs
from peal.structure.funds import simulated_funds
from peal.tables import STUDIES
from peal.tables.schemas import table_of

EDGES = ndtr(np.r_[-np.inf, np.arange(-6, 2.01, 0.25), np.inf])
CHANCES = np.diff(EDGES)
EVEN = np.full(len(CHANCES), 1 / len(CHANCES))
FIRST_PASS, FEWEST = 0.15, 500  # the share of the scenarios that it takes; and the least of them in all


def refuse_undrawn(deal: Deal) -> None:
    """Raise InputError unless the deal's scenarios are drawn."""
    if deal.scenarios.file or deal.scenarios.expected:
        raise refusal(
            deal.name, "scenarios", "nothing is drawn, so there is no tail to sample", "Sample the deal at random"
        )


def tail_tables(inputs: Inputs, run: dict[str, pl.DataFrame], cluster: str | None) -> dict[str, pl.DataFrame]:
    """The table of `peal tail`, on as many scenarios as the run has, through the run's structure."""
    refuse_undrawn(deal := inputs.deal)
    structure = inputs.structure(run)
    base = base_scenario(inputs.pool)
    notes = creditors(deal)
    issue = structure.issue(inputs.pool, dict(run["notes"].select("position", "price").rows()))

    def losses(count: int, seed: int, drawn: Floats) -> tuple[Floats, dict[str, Floats], Array]:
        """The losses, as note x scenario; each note's loss rates; and each scenario's band."""
        cumulative = np.append(0, drawn.cumsum())
        pool = inputs.pool.drawing(count=count, seed=seed % 2**63, sampling="stratified")
        funds = simulated_funds(replace(pool, tilt=(cumulative, EDGES)), inputs.history, base, cluster)
        paid = pay_out(structure, funds, pool.capital, partial(loss_rates, issue))
        band = cumulative[1:-1].searchsorted(common_draws(pool.deal, np.arange(1, count + 1)), "right")
        return np.array([paid.lifetimes[note].loss for note in notes]), paid.measured, band

    count = max(deal.scenarios.count, FEWEST)
    # On other draws, since a choice made on the same ones would bias the estimate.
    lost, _, band = losses(first := round(FIRST_PASS * count), deal.scenarios.seed + 1, EVEN)
    drawn = _chances_to_draw(lost, band)
    lost, rates, band = losses(count - first, deal.scenarios.seed, drawn)
    weights, rows = (CHANCES / drawn)[band], []
    for note, loss in zip(notes, lost, strict=True):
        loses = loss > HALF_A_CENT
        chance = np.average(loses, weights=weights)  # over the weights' sum, so that it is never above 1
        rows.append(
            {
                "position": note,
                "scenarios": count,
                "expected_loss": (loss * weights).mean(),
                "expected_loss_se": standard_error(loss * weights, stratified=True),
                "loss_probability": chance,
                "loss_probability_se": standard_error((loses - chance) * weights, stratified=True),
                "loss_rate": np.average(rates[note], weights=weights),
            }
        )
    return {"tail_losses": table_of(rows, STUDIES["tail"]["tail_losses"])}


def _chances_to_draw(lost: Floats, band: Array) -> Floats:
    """q by band. A remoter note gets more of the draws, and every band gets some."""
    wanted = 0.05 * (EVEN + CHANCES)
    seen = np.maximum(np.bincount(band, minlength=len(CHANCES)), 1)
    sizes = [np.sqrt(np.bincount(band, loss**2, len(CHANCES)) / seen) for loss in lost if loss.max() > HALF_A_CENT]
    for size in sizes:
        # The first pass may have missed a loss in the next better bands.
        spread = np.convolve(size, [0.25, 0.5, 1, 0.5, 0.25], "same")
        wanted = wanted + CHANCES * spread / (CHANCES @ spread) * (1 - CHANCES @ (size > 0) + 0.05)
    return np.asarray(wanted / wanted.sum())
