"""The common factors, given what the pool has done so far. Each is one draw for the deal's whole life."""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import chdtri, logsumexp, ndtr

from peal.core.frames import Array, Floats
from peal.deal.model import Deal

STEP, REACH = 0.01, 8.0
GRID = np.arange(-REACH + STEP / 2, REACH, STEP)  # of Z: the middles of its cells
EDGES = np.append(GRID - STEP / 2, REACH)
LOG_PRIOR = -(GRID**2) / 2 - logsumexp(-(GRID**2) / 2)
ROUNDS = 8
STRETCHES = 48  # equally likely values of the Student-t copula's W


def stretches_of(deal: Deal) -> Floats:
    """The values of sqrt(degrees / W) that are weighed; just 1 under the Gaussian copula."""
    degrees = deal.dependence.degrees
    return np.sqrt(degrees / chdtri(degrees, (np.arange(STRETCHES) + 0.5) / STRETCHES)) if degrees else np.ones(1)


class Posterior:
    """The factors' distribution given the reports. One is weighed on a grid; several are taken as jointly normal."""

    def __init__(self, deal: Deal, log_likelihood: Floats) -> None:
        """`log_likelihood` is an array of stretch x portfolio x GRID."""
        self.stretches, self.shared = stretches_of(deal), deal.dependence.factors is None
        if self.shared:
            self.densities, evidence = _normalized(log_likelihood.sum(axis=1, keepdims=True) + LOG_PRIOR)
        else:
            evidence = self._propagate(log_likelihood, np.array(deal.factor_correlations))
        self.weights = _normalized(evidence.sum(axis=1))[0]

    def _propagate(self, log_likelihood: Floats, prior: Floats) -> Floats:
        """Expectation propagation (Minka, 2001). Returns the terms of each stretch's log evidence.

        Each portfolio's likelihood stands as exp(pull Z - precision Z^2 / 2), fitted beside those of the others.
        """
        precision, pull = np.zeros((2, *log_likelihood.shape[:2]))
        for _ in range(ROUNDS):
            spread = np.eye(len(prior)) + prior * precision[:, None]
            covariance = np.linalg.solve(spread, np.broadcast_to(prior, spread.shape))
            self.means, marginal_variance = np.einsum("wpq,wq->wp", covariance, pull), np.einsum("wpp->wp", covariance)
            joint = ((pull * self.means).sum(axis=1) - np.linalg.slogdet(spread)[1]) / 2
            others_precision, others_pull = 1 / marginal_variance - precision, self.means / marginal_variance - pull
            others = others_pull[..., None] * GRID - others_precision[..., None] * GRID**2 / 2
            self.densities, evidence = _normalized(others + log_likelihood)
            evidence -= logsumexp(others + pull[..., None] * GRID - precision[..., None] * GRID**2 / 2, axis=-1)
            mean = self.densities @ GRID
            variance = np.clip(self.densities @ GRID**2 - mean**2, STEP**2 / 12, 1 / others_precision)
            precision, pull = 1 / variance - others_precision, mean / variance - others_pull
        self.maps = _root(covariance) @ np.linalg.pinv(_root(prior), 1e-6, hermitian=True)
        return np.column_stack([evidence, joint])

    def draw(self, z: Floats, u: Floats) -> tuple[Floats, Floats]:
        """Each scenario's factors and stretch, from its draws of the prior: Z by factor, and a uniform for W."""
        node = np.searchsorted(self.weights.cumsum(), u).clip(max=len(self.weights) - 1)
        if not self.shared:
            return self.means[node].T + np.einsum("spq,qs->ps", self.maps[node], z), self.stretches[node]
        drawn = np.empty(z.shape)
        for stretch in np.unique(node):
            drawn[:, node == stretch] = _quantiles(self.densities[stretch, 0], ndtr(z[:, node == stretch]))
        return drawn, self.stretches[node]

    def summary(self, portfolio: int) -> dict[str, float]:
        """The mean, deviation and 90% range of a portfolio's Z, and the share of the closing's draws that are worse."""
        density = self.weights @ self.densities[:, 0 if self.shared else portfolio]
        mean, (low, high) = density @ GRID, _quantiles(density, np.array([0.05, 0.95]))
        sd = np.sqrt(density @ (GRID - mean) ** 2)
        return {"mean": mean, "sd": sd, "p05": low, "p95": high, "percentile": density @ ndtr(GRID)}


class Evidence(NamedTuple):
    posterior: Posterior
    hazards: pl.DataFrame  # by exposure and event, as `survived_de`: the summed hazard that it has come through


def _normalized(logs: Floats) -> tuple[Floats, Floats]:
    """Probabilities along the last axis, and the log of what they summed to."""
    log_total = logsumexp(logs, axis=-1)
    return np.exp(logs - log_total[..., None]), log_total


def _quantiles(density: Floats, levels: Array) -> Floats:
    return np.asarray(np.interp(levels, np.append(0, density.cumsum()), EDGES))


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ np.swapaxes(vectors, -1, -2))
