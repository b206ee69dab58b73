"""The biology of Hoyle, Nicol and Itano (2009), with their yellowfin inputs."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.flatten_util import ravel_pytree
from scipy import optimize, stats

from mfcl_jax.lifehistory.reproduction import growth_preset, maturity_preset
from mfcl_jax.processes.biology.schedules import Biology
from mfcl_jax.processes.growth.weight import WeightAtLength
from mfcl_jax.processes.mortality.sexes import SexSpecificMortality, lagged
from mfcl_jax.processes.reproduction.larvae import Larvae
from mfcl_jax.processes.reproduction.maturity import AveragedMaturity
from mfcl_jax.processes.reproduction.potential import Reproduction, SpawningFraction
from mfcl_jax.processes.reproduction.steepness import StockSteepness

# The paper does not print mature-female mortality or the lag. These two fit the 2014 assessment's mortality best.
YELLOWFIN = Biology(
    growth=growth_preset("yellowfin_wcpo"),
    weight_at_length=WeightAtLength(2.5e-5, 2.94),
    maturity=AveragedMaturity(maturity_preset("yellowfin_wcpo")),
    mortality=SexSpecificMortality(0.5, 0.2, np.array(0.62), np.array(6.9), base_age=6),
    elapsed=np.zeros(1),
    reproduction=Reproduction(3.2673, SpawningFraction(0.742, 0.046, 54.892), females_only=True),
    steepness=StockSteepness(Larvae(2e-4, 4.76, 130.0), 2e6, 365.0, 0.1, batch_length=125.0, periods_per_year=4),
)
LENGTHS = np.arange(0.125, 280, 0.25)


@eqx.filter_jit
def compute(biology):
    return biology()


@pytest.fixture(scope="module")
def schedules():
    return jax.device_get(compute(YELLOWFIN))


def at_age(schedules, at_length):
    return at_length @ stats.norm.pdf(LENGTHS[:, None], schedules.mean_length[0], schedules.sd_length[0]) * 0.25


def printed_maturity(length, m, kappa, x):
    return (1 - (1 - m) * np.exp(-kappa * (length - x))) ** (1 / (1 - m))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("yellowfin_indonesia_philippines", 93.98),
        ("yellowfin_outside_indonesia_philippines", 109.86),
        ("yellowfin_wcpo", 105.99),
    ],
)
def test_the_three_maturity_curves_have_their_lengths_at_half_maturity(name, expected):
    curve = maturity_preset(name)
    assert curve.length_at_half() == pytest.approx(expected, abs=0.005)
    assert optimize.brentq(lambda length: curve(length) - 0.5, 50, 150) == pytest.approx(expected, abs=0.005)


def test_maturity_at_age_is_the_average_over_lengths(schedules):
    expected = at_age(schedules, printed_maturity(LENGTHS, 3.7, 0.244, 108.9))
    np.testing.assert_allclose(schedules.maturity, expected, atol=1e-6)


def test_mortality_has_its_dip_at_class_6_and_its_hump_at_class_16(schedules):
    mortality = schedules.natural_mortality
    np.testing.assert_allclose(mortality[:6], [0.5, 0.44, 0.38, 0.32, 0.26, 0.2])
    assert mortality.argmin() + 1 == 6
    assert mortality[6:].argmax() + 7 == 16
    assert mortality[15] == pytest.approx(0.324, abs=0.01)


def test_reproductive_potential_peaks_at_class_13(schedules):
    assert schedules.reproductive_potential.argmax() + 1 == 13


def test_mortality_follows_the_2014_assessment(schedules, reference):
    published = pd.read_csv(reference / "yellowfin-2014" / "mortality-at-age.csv")
    np.testing.assert_allclose(schedules.natural_mortality, published.M, atol=0.02)


def test_the_two_sexes_follow_the_papers_recursion_at_a_whole_lag():
    biology = replace(YELLOWFIN, mortality=replace(YELLOWFIN.mortality, lag=np.array(3.0)))
    found = jax.device_get(compute(biology))
    male = np.array([0.5, 0.44, 0.38, 0.32, 0.26] + [0.2] * 23)
    female = male.copy()
    for age in range(6, 28):
        female[age] = 0.2 * (1 - found.maturity[age - 3]) + 0.62 * found.maturity[age - 3]
    females, males = (np.append(1, np.cumprod(np.exp(-rate[:-1]))) for rate in (female, male))
    np.testing.assert_allclose(np.exp(-np.cumsum(found.natural_mortality[:-1])), (females + males)[1:] / 2)
    females[-1], males[-1] = females[-1] / (1 - np.exp(-female[-1])), males[-1] / (1 - np.exp(-male[-1]))
    np.testing.assert_allclose(found.female_share, females / (females + males))

    lengths = np.array([100.0, 140.0, 170.0])
    density = stats.norm.pdf(lengths[:, None], found.mean_length[0], found.sd_length[0])
    at_length = eqx.filter_jit(SexSpecificMortality.log_shares_at_length)
    log_shares = at_length(biology.mortality, biology.growth, found.maturity, lengths)
    np.testing.assert_allclose(np.exp(log_shares[0]), density @ females / (density @ (females + males)))


def test_lagged_maturity_stays_a_proportion_at_a_knife_edge():
    found = np.asarray(jax.jit(lagged)(np.array([0.0, 0, 0, 1, 1, 1.003]), 0.6))
    assert ((found > -2e-6) & (found < 1 + 2e-6)).all()


@pytest.mark.parametrize("factor", ["fecundity_exponent", "spawning_fraction", "females_only"])
def test_each_factor_of_reproductive_potential_can_be_used_alone(schedules, factor):
    multiplier = {
        "fecundity_exponent": at_age(schedules, LENGTHS**3.2673) / at_age(schedules, LENGTHS**2.94),
        "spawning_fraction": at_age(schedules, np.maximum(0.742 * (1 - np.exp(-0.046 * (LENGTHS - 54.892))), 0)),
        "females_only": schedules.female_share,
    }[factor]
    alone = Reproduction(**{factor: getattr(YELLOWFIN.reproduction, factor)})
    potential = eqx.filter_jit(Reproduction.potential)
    found = potential(alone, YELLOWFIN.growth, YELLOWFIN.weight_at_length, schedules.maturity, schedules.female_share)
    expected = schedules.maturity * multiplier
    np.testing.assert_allclose(found, expected / expected.max(), atol=1e-4)


def test_steepness_comes_from_lifetime_eggs_and_larval_survival(schedules):
    survivors = np.append(1, np.cumprod(np.exp(-schedules.natural_mortality[:-1])))
    survivors[-1] /= 1 - np.exp(-schedules.natural_mortality[-1])
    spawning = at_age(schedules, np.maximum(0.742 * (1 - np.exp(-0.046 * (LENGTHS - 54.892))), 0)) * 365 / 4
    eggs = schedules.female_share * schedules.maturity * spawning * at_age(schedules, 2e6 * (LENGTHS / 125) ** 3.2673)
    dry = np.geomspace(2e-4, 1000 * schedules.stock_weight[0], 131) / 4.76
    survival = np.exp(-np.where(dry < 0.00504, 2.2e-4 * dry**-0.85, 5.26e-3 * dry**-0.25).sum())
    compensation = survivors @ eggs * survival * np.exp(0.1)
    assert schedules.steepness == pytest.approx(compensation / (4 + compensation), abs=1e-4)


def test_derivatives_of_the_schedules_match_finite_differences_for_every_input():
    inputs, rebuild = ravel_pytree(replace(YELLOWFIN, elapsed=None))

    def outputs(inputs):
        found = replace(rebuild(inputs), elapsed=np.zeros(1))()
        parts = ("stock_weight", "maturity", "natural_mortality", "female_share", "reproductive_potential", "steepness")
        return jnp.concatenate([jnp.ravel(getattr(found, part)) for part in parts])

    inputs, evaluate = np.asarray(inputs), jax.jit(lambda at, step: jax.jvp(outputs, (at,), (step,)))
    for step in np.diag(inputs):
        exact = evaluate(inputs, step)[1]
        above, below = (np.asarray(evaluate(inputs + side * 1e-6 * step, step)[0]) for side in (1, -1))
        assert np.abs(exact).max() > 1e-6
        np.testing.assert_allclose(exact, (above - below) / 2e-6, rtol=1e-5, atol=1e-7)
