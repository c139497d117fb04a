"""Importance sampling of the common factor, against quadrature."""

import numpy as np
from pytest import approx
from scipy.stats import binom, norm

from tests.deals import loans, write_deal
from tests.market.test_waterfalls import market


def test_a_sure_loss_has_a_chance_of_exactly_one(cli, tmp_path):
    pool = {"events": {"de": {"rate": "3%", "correlation": "20%"}}}
    notes = {"A": {"balance": 15_000}, "B": {"balance": 6000}}  # together more than the pool
    cli("tail", write_deal(tmp_path, loans(200, balance=100), count=500, pool=pool, **market(notes)))
    assert cli.rows("SELECT loss_probability FROM tail_losses WHERE position = 'B'") == [{"loss_probability": 1}]


def test_a_seniors_loss_agrees_with_quadrature_on_fifty_times_fewer_scenarios(cli, tmp_path):
    """Of 200 bullets of 100, each with a 3% chance of default at 20% correlation, the senior bears those beyond 50."""
    z, defaults = np.linspace(-9, 9, 3601), np.arange(201)
    given_z = binom.pmf(defaults[:, None], 200, norm.cdf((norm.ppf(0.03) - 0.2**0.5 * z) / 0.8**0.5))
    chances, loss = given_z @ norm.pdf(z) * (z[1] - z[0]), 100 * (defaults - 50).clip(0)
    mean, pool = chances @ loss, {"events": {"de": {"rate": "3%", "correlation": "20%"}}}
    tape = loans(200, balance=100, amortization="bullet")
    cli("tail", write_deal(tmp_path, tape, count=4000, pool=pool, **market({"A": {"balance": 15_000}})))
    [found] = cli.rows("FROM tail_losses")
    assert found["expected_loss"] == approx(mean, abs=3 * found["expected_loss_se"])
    assert found["loss_probability"] == approx(chances[51:].sum(), abs=3 * found["loss_probability_se"])
    assert (chances @ loss**2 - mean**2) / 4000 > 50 * found["expected_loss_se"] ** 2
    assert "nothing is drawn" in cli("tail", write_deal(tmp_path / "log", log=[], name="log"), expect=2).err
