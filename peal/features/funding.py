"""The deal as its sponsor sees it: how much debt the pool raises, what that costs, and what the equity earns."""

import math
from collections import defaultdict
from functools import cached_property

from peal.deal.roles import DEBT, EQUITY
from peal.features.notes.valuation import Valuation, held
from peal.finance.timing import average_life
from peal.structure.stack import Layer, stack_of, whole_ranks


class Funding:
    """The sizes and returns of a deal's debt and equity.

    A vertical note is no layer of its own: its slices count in the layers that they are of.
    """

    def __init__(self, valuation: Valuation, pool_balance: float) -> None:
        self.valuation = valuation
        self.notes = valuation.issue.notes
        self.pool_balance = pool_balance
        self.layers = stack_of(valuation.issue)

    @cached_property
    def debt_ranks(self) -> dict[int, list[str]]:
        """The notes of each rank of debt, from the senior down."""
        ranks: dict[int, list[str]] = {layer.rank: [] for layer in self.layers if layer.is_debt}
        for name, terms in self.notes.items():
            if terms.role.kind == DEBT and terms.role.rank:
                ranks[terms.role.rank].append(name)
        return ranks

    @cached_property
    def debt(self) -> dict[str, float]:
        """The multiples of the notes that hold all the debt, and nothing else."""
        return self._whole({layer.rank for layer in self.layers if layer.is_debt})

    @cached_property
    def equity(self) -> dict[str, float]:
        """The multiples of the notes that hold all the equity, and nothing else."""
        return self._whole({layer.rank for layer in self.layers if not layer.is_debt})

    @property
    def equity_notes(self) -> list[str]:
        return [name for name, terms in self.notes.items() if terms.role.kind == EQUITY]

    def _whole(self, ranks: set[int]) -> dict[str, float]:
        multiples: dict[str, float] = defaultdict(float)
        for rank, notes in whole_ranks(self.valuation.issue).items():
            for note, multiple in notes.items() if rank in ranks else ():
                multiples[note] += multiple
        return dict(multiples)

    def size(self, layers: list[Layer]) -> float:
        """These layers' face, as a share of the pool's balance."""
        return math.fsum(layer.face for layer in layers) / self.pool_balance

    def rank_size(self, rank: int) -> float:
        return self.size([layer for layer in self.layers if layer.is_debt and layer.rank == rank])

    @property
    def cost_of_funding(self) -> float:
        """The annual IRR of all the debt's mean cash, on what was paid for it."""
        return self.valuation.yield_of(self.debt, self.valuation.cash)

    def figures(self) -> dict[str, float]:
        """The row of the table `funding`, with NaN for what does not exist."""
        valuation = self.valuation
        return {
            "senior_size": self.rank_size(1),
            "debt_size": self.size([layer for layer in self.layers if layer.is_debt]),
            "cost_of_funding": self.cost_of_funding,
            "equity_size": self.size([layer for layer in self.layers if not layer.is_debt]),
            "equity_return": valuation.yield_of(self.equity, valuation.cash),
            "equity_years": average_life(valuation.issue.months / 12, held(self.equity, valuation.cash)),
        }
