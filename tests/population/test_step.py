"""The hand-written derivative of a history, and recruitment that responds to it, against plain calculations."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mfcl_jax.population.catch_solver import CatchSeries
from mfcl_jax.population.history import run_history, step_by_step
from mfcl_jax.population.incidents import IncidentIndex
from mfcl_jax.population.responsive import SpawningSpans, run_responsive
from mfcl_jax.population.step import Dynamics, Forcing, Steps
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap

# Ten periods of one or two steps, so the third year of four periods is cut short.
PERIOD = np.array([0, 1, 1, 2, 3, 4, 4, 5, 6, 7, 8, 8, 9])
FIRST_STEP = np.searchsorted(PERIOD, np.arange(10))
STEPS = Steps(PERIOD, np.diff(PERIOD, prepend=0) > 0, np.where(PERIOD % 2, 0, -1), 0 * PERIOD, np.ones((13, 2)))
OUTPUT = np.array([0.3, 1, 2, 3])  # Even recruits spawn, so they add to the biomass of their own year.


def stock(scale):
    """Two regions and four ages, with everything a function of `scale`."""
    random = np.random.default_rng(0).uniform
    step, region, _ = np.indices((13, 2, 1))
    catch = jnp.asarray(random(20, 60, (13, 2, 1))) * scale[0]
    incidents = jax.tree.map(jnp.asarray, IncidentIndex(step, region, 0 * step, region, region == 1))
    selectivity = random(0.2, 1, (2, 4)) ** scale[1]
    catches = CatchSeries(catch, 1e-12 * catch, None, incidents, selectivity, jnp.asarray(random(1, 2, (13, 4))))
    leaving = 0.2 * scale[2]
    movement = jnp.array([[1 - leaving, 0.1], [leaving, 0.9]])[None, :, :, None] * jnp.ones(4)
    recruits = random(100, 300, (10, 2))[PERIOD] * scale[3]
    forcing = Forcing(random(100, 200, (2, 4)) * scale[4], recruits, jnp.full((13, 2, 4), 0.1) * scale[5], catches)
    return Dynamics(AgeAxis(4), movement, MortalityCap(jnp.array(3.0))), jax.tree.map(jnp.asarray, STEPS), forcing


def spawning(history):
    return (history.numbers @ OUTPUT).sum(-1)


def test_the_fast_derivative_is_that_of_the_plain_steps():
    def slopes(run):
        return jax.jit(jax.jacrev(lambda scale: spawning(run(*stock(scale)))))(jnp.ones(6))

    plain = slopes(step_by_step)
    assert np.abs(plain[-1]).min() > 0.1
    np.testing.assert_allclose(slopes(run_history), plain, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(("span", "lag"), [(1, 2), (4, 1), (4, 5)])
def test_one_responsive_pass_gives_what_many_plain_passes_settle_to(span, lag):
    timeline = SimpleNamespace(period=PERIOD, first_step=FIRST_STEP, n_periods=10, n_steps=13)
    spans = jax.tree.map(jnp.asarray, SpawningSpans.of(timeline, span, lag))

    def curve(biomass):
        return 2 * biomass / (2000 + biomass)

    def in_one_pass(scale):
        history, rise = run_responsive(*stock(scale), spans, spawning, lambda _, biomass: curve(biomass))
        return spawning(history)[-1], rise

    @jax.jit
    def one_of_many(scale, rise):
        dynamics, steps, forcing = stock(scale)
        return spawning(step_by_step(dynamics, steps, forcing._replace(recruits=forcing.recruits * rise[PERIOD, None])))

    def settled(scale):
        rise, periods = np.ones(10), np.arange(10)
        for _ in range(60):
            biomass = np.asarray(one_of_many(scale, rise))
            for period in range(max(lag, 1), 10):
                rise[period] = curve(biomass[FIRST_STEP][periods // span == (period - lag) // span].mean())
        return biomass[-1], rise

    (biomass, rise), slopes = jax.jit(jax.value_and_grad(in_one_pass, has_aux=True))(np.ones(6))
    expected, change = settled(np.ones(6)), 1e-5 * np.arange(1, 7)
    np.testing.assert_allclose(rise, expected[1], rtol=1e-9)
    assert biomass == pytest.approx(expected[0], rel=1e-9)
    assert 2 * slopes @ change == pytest.approx(settled(1 + change)[0] - settled(1 - change)[0], rel=1e-5)
