"""Step 2: the common factors, and the events of the whole deal."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import chdtri, ndtri

from peal.core.frames import Array, Floats, by_month
from peal.core.sampling import strata
from peal.deal.event_rows import SCHEMA
from peal.deal.exposure_types import DEAL_EVENTS
from peal.deal.keys.events import IndexPath
from peal.deal.model import Deal
from peal.pool.events.draws import uniforms
from peal.pool.events.posterior import Posterior
from peal.pool.events.speeds import monthly
from peal.pool.model import Pool


class Economy(NamedTuple):
    """Some scenarios. In arrays of scenario x month, the month after maturity collects all that falls later."""

    shift: Floats  # of the floating index
    fines: Floats  # EC
    endowment: Floats  # z(s)
    factors: Floats  # portfolio x scenario: Z
    stretch: Floats  # by scenario: sqrt(degrees / W) under the Student-t copula, else 1
    driven: dict[Any, Any]  # the latest curves that the shift was applied to, which the next batch may share


def economy_of(
    pool: Pool, scenarios: Array, now: int = 0, shift: float = 0.0, posterior: Posterior | None = None
) -> Economy:
    """The economy of these scenarios: drawn, or from the pool's event log."""
    if pool.event_log is None:
        return sampled_economy(pool, scenarios, now, shift, posterior)
    return logged_economy(pool.deal, pool.event_log, scenarios, pool.maturity)


def sampled_economy(pool: Pool, scenarios: Array, now: int, shift: float, posterior: Posterior | None) -> Economy:
    """The economy that these scenarios draw. The index has this `shift`, as a fraction, in month `now`."""
    deal, maturity = pool.deal, pool.maturity

    def draws(name: str, count: int = 1) -> Floats:
        return uniforms(deal.scenarios.seed, scenarios, name, count)

    varying = [name for name, event in deal.events if event]
    if shift:
        varying.append("eu")
    economy = _as_planned(deal, len(scenarios), maturity, varying)
    factors, degrees = _factors(pool, scenarios), deal.dependence.degrees
    if world := pool.world:
        shared = ndtri(uniforms(world.seed, scenarios, "Z of the world")[:, 0])
        factors = np.sqrt(world.correlation) * shared + np.sqrt(1 - world.correlation) * factors
    if posterior:
        factors, economy.stretch[:] = posterior.draw(factors, draws("W")[:, 0])
    elif degrees:
        economy.stretch[:] = np.sqrt(degrees / chdtri(degrees, draws("W")[:, 0]))
    economy.factors[:] = factors
    if shift:
        economy.shift[:, now:-1] = shift
    if (path := deal.events.eu) and (path.volatility or path.mean or shift):
        economy.shift[:, now:-1] = index_shifts(path, _index_shocks(pool, scenarios), now, shift)
    if fines := deal.events.ec:
        size = fines.amount * np.exp(fines.volatility * ndtri(draws("ec size", maturity)) - fines.volatility**2 / 2)
        economy.fines[:, 1:-1] = size * (draws("ec", maturity) < monthly(fines.rate))
    if risk := deal.events.z:
        u = draws("z")[:, 0]
        economy.endowment[u < risk.missed + risk.late] = 0
        late = (u >= risk.missed) & (u < risk.missed + risk.late)
        for t, amount in deal.endowment.items():
            economy.endowment[late, min(t + risk.delay, maturity + 1)] += amount
    return economy


def common_draws(deal: Deal, scenarios: Array) -> Floats:
    """By scenario, the uniform that sets the common factor."""
    sampling = deal.scenarios
    u = uniforms(sampling.seed, scenarios, "Z")[:, 0]
    if not sampling.stratified:
        return u
    return np.minimum((strata(scenarios, sampling.count) + u) / sampling.count, 1 - 2.0**-53)


def _factors(pool: Pool, scenarios: Array) -> Floats:
    """Portfolio x scenario: Z. Stratifying spreads it evenly; of several factors, it spreads their sum."""
    deal, sampling = pool.deal, pool.deal.scenarios
    u = common_draws(deal, scenarios)
    common = ndtri(np.interp(u, *pool.tilt).clip(1e-300, 1 - 2.0**-53) if pool.tilt else u)
    if deal.dependence.factors is None:
        return np.asarray(common[None])
    # The symmetric root, since Cholesky's would depend on the order of the portfolios.
    values, vectors = np.linalg.eigh(deal.factor_correlations)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    independent = ndtri(
        [uniforms(sampling.seed, scenarios, "Z", of=portfolio.name)[:, 0] for portfolio in deal.portfolios]
    )
    if sampling.stratified and (length := np.linalg.norm(root.sum(axis=0))) > 1e-6:
        direction = root.sum(axis=0)[:, None] / length
        independent += direction * (common - (direction * independent).sum(axis=0))
    return np.asarray(sum(np.outer(loadings, normals) for loadings, normals in zip(root, independent, strict=True)))


def _index_shocks(pool: Pool, scenarios: Array) -> Floats:
    """Scenario x month: standard normals. The deals of one world have the same in each calendar month."""
    seed, _, before = pool.world or (pool.deal.scenarios.seed, 0.0, 0)
    is_a_mirror = pool.mirrors_the_index & (scenarios % 2 == 0)
    shocks = ndtri(uniforms(seed, scenarios - is_a_mirror, "eu", before + pool.maturity + 1)[:, before:])
    return np.asarray(np.where(is_a_mirror[:, None], -shocks, shocks))


def index_shifts(path: IndexPath, shocks: Floats, now: int, shift: float) -> Floats:
    """dx = reversion (mean - x) dt + volatility dW from the shift now, in exact monthly steps, read at each reset."""
    keep = np.exp(-path.reversion / 12)
    spread = path.volatility * np.sqrt((1 - keep**2) / (2 * path.reversion) if path.reversion else 1 / 12)
    x = np.full(shocks.shape[::-1], shift)
    for t in range(now + 1, len(x)):
        x[t] = keep * x[t - 1] + (1 - keep) * path.mean + spread * shocks[:, t]
    return x[np.arange(now, len(x)) // path.reset * path.reset].T


def logged_economy(deal: Deal, log: pl.DataFrame, scenarios: Array, maturity: int) -> Economy:
    """The economy that an event log gives these scenarios."""
    economy = _as_planned(deal, len(scenarios), maturity, DEAL_EVENTS)
    log = log.filter(pl.col("scenario").is_in(scenarios.tolist()))

    def rows(event: str) -> tuple[Array, Array, Floats]:
        logged = log.filter(pl.col("event") == event)
        s, t, amount = (logged[name].to_numpy() for name in ("scenario", "month", "amount"))
        return np.searchsorted(scenarios, s), np.minimum(t, maturity + 1), amount

    for s, t, level in zip(*rows("eu"), strict=True):
        economy.shift[s, t:] = level
    s, t, amount = rows("ec")
    np.add.at(economy.fines, (s, t), amount)
    s, t, amount = rows("z")
    economy.endowment[s] = 0
    np.add.at(economy.endowment, (s, t), amount)
    return economy


def economy_events(deal: Deal, economy: Economy, scenarios: Array) -> pl.DataFrame:
    """The rows of an event log that `logged_economy` would turn into this."""
    planned = by_month(deal.endowment, economy.endowment.shape[1] - 1)
    differs = (economy.endowment != planned).any(axis=1, keepdims=True)
    never = ~economy.endowment.any(axis=1, keepdims=True) & (np.arange(len(planned)) == 0)
    frames = []
    for event, amounts, happens in (
        ("eu", economy.shift, np.diff(economy.shift[:, :-1], prepend=0) != 0),
        ("ec", economy.fines, economy.fines > 0),
        ("z", economy.endowment, differs & ((economy.endowment > 0) | never)),
    ):
        s, t = np.nonzero(happens)
        rows = pl.DataFrame({"scenario": scenarios[s], "month": t, "amount": amounts[s, t]})
        frames.append(rows.with_columns(event=pl.lit(event), exposure_id=None, cost=0.0, months=0, part=None))
    return pl.concat(frames).select(SCHEMA.names()).cast(SCHEMA)


def _as_planned(deal: Deal, count: int, maturity: int, varying: Collection[str]) -> Economy:
    """An economy with no event. What is not `varying` is one row, seen by all scenarios."""
    rows = {"eu": np.zeros(maturity + 2), "ec": np.zeros(maturity + 2), "z": by_month(deal.endowment, maturity + 1)}
    shift, fines, endowment = (
        np.tile(row, (count, 1)) if name in varying else np.broadcast_to(row, (count, len(row)))
        for name, row in rows.items()
    )
    factors = np.zeros((len(deal.portfolios), count))
    return Economy(shift, fines, endowment, factors, stretch=np.ones(count), driven={})


def is_zero(values: Floats) -> bool:
    """Whether an array of scenario x month is all 0."""
    return not (values if values.strides[0] else values[0]).any()
