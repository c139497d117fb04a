"""Article 244(2): which tranches are mezzanine and first loss, and how much of them the originator keeps."""

from typing import NamedTuple

import numpy as np

from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.features.regulation.formulas import FULL
from peal.features.regulation.rulebook import RULES
from peal.features.regulation.weights import Weighting
from peal.structure.compliance import RATIO_TOLERANCE
from peal.structure.holdings import Holdings

WITH_NO_WEIGHTS = {"CLT": RULES.floor, "SLT": 1.0, "FLT": 1.0}


class Stack(NamedTuple):
    """The tranches at closing, from the senior down to the first loss."""

    nominal: Floats
    formula_weight: Floats
    weight: Floats
    kind: Array  # CLT, SLT or FLT
    kept: Floats  # the originator's share, by month

    @classmethod
    def of(cls, holdings: Holdings, weighting: Weighting | None, retained: list[str]) -> "Stack":
        kinds = [tranche.kind for tranche in holdings.tranches]
        issued, assumed = holdings.nominal > HALF_A_CENT, np.array([WITH_NO_WEIGHTS[kind] for kind in kinds])
        formula_weight = weighting.formula_weight[:, 0] if weighting else assumed
        weight = weighting.risk_weight[:, 0] if weighting else assumed
        return cls(
            nominal=holdings.nominal[issued],
            formula_weight=formula_weight[issued],
            weight=weight[issued],
            kind=np.array(kinds)[issued],
            kept=holdings.share_of(retained)[issued],
        )

    def mezzanine(self, top: int, end: int) -> float:
        """Article 242(18): the risk-weighted amount of these tranches as one, if that is mezzanine; else 0."""
        nominal = self.nominal[top:end]
        weight = max(np.average(self.formula_weight[top:end], weights=nominal), self.weight[top:end].min())
        between = top > 0 and end < len(self.nominal) and RULES.mezzanine_above < weight < FULL - RATIO_TOLERANCE
        return float(weight * nominal.sum() * between)

    def fails_if_joined(self, first_loss_passes: bool) -> bool:
        """Whether the test fails for some way of joining neighbours that differ in neither kind nor share kept.

        Cutting a tranche in two transfers no risk, yet it can make a mezzanine or change its weight.
        """
        kept, count = self.kept[:, 0], len(self.nominal)
        # Over all ways to join the first n: the most mezzanine kept beyond the limit, and whether one has none.
        worst, has_none = [0.0] + [-np.inf] * count, [True] + [False] * count
        for end in range(1, count + 1):
            for top in range(end - 1, -1, -1):
                if self.kind[top] != self.kind[end - 1] or abs(kept[top] - kept[end - 1]) > RATIO_TOLERANCE:
                    break
                amount = self.mezzanine(top, end)
                beyond = amount * (kept[top] - RULES.most_mezzanine_kept - RATIO_TOLERANCE)
                worst[end] = max(worst[end], worst[top] + beyond)
                has_none[end] |= has_none[top] and not amount
        return worst[count] > 0 or (has_none[count] and not first_loss_passes)
