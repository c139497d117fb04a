"""The joint loss of notes in several deals, and each one's share of the tail."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from peal.core.dates import month_number
from peal.core.frames import Floats, Row
from peal.core.sampling import standard_error
from peal.deal.model import Deal
from peal.pool.events.draws import key_of
from peal.pool.model import Pool, World
from peal.structure.tranches import worst_count
from peal.studies.stress.results import StressTest


def worlds(deals: list[Deal], seed: int, correlation: float) -> Iterable[tuple[World, int]]:
    """For each deal: what it shares with the others, and a seed of its own, so that its loans draw apart."""
    earliest = min(month_number(deal.closing) for deal in deals)
    for n, deal in enumerate(deals):
        namesakes = sum(other.name == deal.name for other in deals[:n])
        world = World(seed, correlation, month_number(deal.closing) - earliest)
        yield world, key_of(f"{seed} {namesakes} {deal.name}") // 2


def losses_in(test: StressTest, world: World, seed: int, count: int) -> dict[str, Floats]:
    """By note and scenario of the world: what it is never paid."""
    pool: Pool = replace(test.pool.drawing(count=count, seed=seed, sampling="random", precision=None), world=world)
    return {note: lifetime.loss for note, lifetime in test.paid(pool, lambda ledger: {}).lifetimes.items()}


def tail_risks(losses: Floats, alpha: float) -> list[Row]:
    """From losses by holding and scenario: the mean, and that in the total's worst 1 - alpha. The total comes last.

    Scenarios that tie at the tail's edge share what is left of it. A tail loss's error allows for that edge's own:
    it is that of weight x (loss - the loss at the edge).
    """
    total = losses.sum(axis=0)
    order, worst = total.argsort(kind="stable"), worst_count(alpha, len(total))
    edge = total[order[-worst]]
    is_beyond, is_at_the_edge = total > edge, total == edge
    weights = (is_beyond + is_at_the_edge * (worst - is_beyond.sum()) / is_at_the_edge.sum()) * len(total) / worst
    reach = math.isqrt(worst)
    is_near = np.isin(np.arange(len(total)), order[max(len(total) - worst - reach, 0) : len(total) - worst + reach])
    near = is_at_the_edge if is_at_the_edge.sum() > reach else is_near
    return [
        {
            "expected_loss": loss.mean(),
            "expected_loss_se": standard_error(loss, stratified=False),
            "tail_loss": (weights * loss).mean(),
            "tail_loss_se": standard_error(weights * (loss - loss[near].mean()), stratified=False),
        }
        for loss in (*losses, total)
    ]
