"""Two sexes at the start and through time, against each sex taken alone."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcl_jax.population.build_initial import build_initial_population
from mfcl_jax.population.history import run_history, step_by_step
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.recruitment.build import build_recruitment
from mfcl_jax.processes.recruitment.sex_ratio import add_female_share
from tests.population import test_step
from tests.small import AGES
from tests.stocks import call, stock

SHARES = np.array([0.3, 0.7])
rng = np.random.default_rng(2)
RECRUITS = rng.lognormal(10, 0.5, (24, 3))
MORTALITY = rng.uniform(0.1, 0.5, (24, 3, 2 * AGES))
NATURAL = rng.uniform(0.2, 0.4, 2 * AGES)
MOVEMENT = rng.dirichlet([3, 2, 1], (4, 3, 2 * AGES)).transpose(0, 3, 1, 2)
OWN = slice(AGES), slice(AGES, None)


def initial(settings, sex=None):
    """Of both sexes, or of one of them as a stock of its own."""
    both = {"population": {"age_classes": AGES, "sexes": 2}, "recruitment": {"female_share": SHARES[0]}}
    context = stock(initial_population=settings, **(both if sex is None else {}))
    add_female_share(context)
    build_recruitment(context)
    module = build_initial_population(context)
    share, own = (1, slice(None)) if sex is None else (SHARES[sex], OWN[sex])
    return call(context, module, share * RECRUITS, MORTALITY[: module.steps, :, own], NATURAL[own], MOVEMENT[..., own])


@pytest.mark.parametrize(
    "settings", [{"mortality": "first_year", "fishing_multiplier": 0.7}, {"form": "seasonal_equilibrium", "periods": 8}]
)
def test_an_equilibrium_is_that_of_each_sex_alone(settings):
    assert_allclose(initial(settings), np.hstack([initial(settings, sex) for sex in (0, 1)]), rtol=1e-12)


def test_estimated_numbers_are_divided_as_in_an_unfished_stock():
    numbers, natural = initial({"form": "estimated"}).reshape(3, 2, AGES), NATURAL.reshape(2, AGES)
    unfished = SHARES[:, None] * np.exp(natural - natural.cumsum(1))
    unfished[:, -1] /= 1 - np.exp(-natural[:, -1])
    assert_allclose(numbers[:, 0] / numbers[:, 1], np.tile(unfished[0] / unfished[1], (3, 1)))
    assert_allclose(numbers.sum(1)[:, 1:], initial({"form": "estimated"}, 0)[:, 1:])


def test_the_fast_derivative_follows_the_sex_ratio_through_solved_catches():
    def biomass(share, run):
        dynamics, steps, forcing = test_step.stock(jnp.ones(6))
        return test_step.spawning(run(replace(dynamics, ages=AgeAxis(2, share)), steps, forcing))

    fast, plain = (jax.jit(jax.jacrev(biomass), static_argnums=1)(0.4, run) for run in (run_history, step_by_step))
    assert np.abs(plain[-1]) > 1
    assert_allclose(fast, plain, rtol=1e-8, atol=1e-8)
