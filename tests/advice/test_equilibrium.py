import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from mfcl_jax.advice.equilibrium import YieldAnalysis
from mfcl_jax.advice.per_recruit import biomass_per_recruit, yield_per_recruit
from mfcl_jax.numerics.maximum import maximise
from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt

ONES = np.ones(6)


def ageless(fishing=0.1, natural=0.2, maximum=1000.0, half_saturation=300.0):
    """Every age is alike, so a recruit lives for 1 / (1 - exp(-Z)) periods and F / Z of it is caught."""
    return YieldAnalysis(fishing * ONES, natural * ONES, 2 * ONES, ONES, BevertonHolt(maximum, half_saturation))


def ageless_catch(multiplier, natural=0.2):
    total = 0.1 * multiplier + natural
    return 2 * (1000 - 300 * 4 * (1 - np.exp(-total))) * 0.1 * multiplier / total


solve = jax.jit(YieldAnalysis.multiplier_at_msy)


def test_per_recruit_quantities_are_those_of_a_cohort_followed_until_it_dies_out():
    fishing, natural, weight = np.array([0, 0.1, 0.5, 0.3]), np.array([0.6, 0.3, 0.2, 0.25]), np.array([1, 3, 6, 8.0])
    alive, caught, biomass = 1.0, 0.0, 0.0
    for age in np.minimum(range(200), 3):
        total = fishing[age] + natural[age]
        biomass += alive * weight[age]
        caught += alive * fishing[age] / total * (1 - np.exp(-total)) * weight[age]
        alive *= np.exp(-total)
    assert jax.jit(yield_per_recruit)(fishing, natural, weight) == pytest.approx(caught, rel=1e-12)
    assert jax.jit(biomass_per_recruit)(fishing, natural, weight) == pytest.approx(biomass, rel=1e-12)


def test_the_equilibrium_matches_its_closed_form():
    found = jax.jit(YieldAnalysis.__call__)(ageless(), 2.0)
    life = 1 / (1 - np.exp(-0.4))
    recruits = 1000 - 300 / life
    np.testing.assert_allclose(found, [recruits, recruits * life, 2 * recruits * life, recruits, 1], rtol=1e-12)


def test_a_stock_that_cannot_persist_has_no_catch_or_biomass():
    found = jax.jit(YieldAnalysis.__call__)(ageless(half_saturation=1200.0), 50.0)
    assert found.catch == found.spawning_biomass == 0 < found.yield_per_recruit


def test_msy_and_its_derivative_are_those_of_the_closed_form():
    def best(natural):
        return minimize_scalar(lambda x: -ageless_catch(x, natural), bracket=(1, 3), tol=1e-12).x

    def multiplier(natural):
        return ageless(natural=natural, half_saturation=1200.0).multiplier_at_msy()[0]

    found, slope = jax.jit(jax.value_and_grad(multiplier))(0.2)
    assert found == pytest.approx(best(0.2), rel=1e-6)
    assert slope == pytest.approx((best(0.201) - best(0.199)) / 0.002, rel=1e-4)


def test_a_maximum_has_exact_second_derivatives():
    """log(x) - x / a^3 is highest at a^3."""

    def peak(a):
        return maximise(lambda x: jnp.log(x) - x / a**3, jnp.geomspace(0.1, 100, 9))[0]

    found = jax.jit(lambda a: (peak(a), jax.grad(peak)(a), jax.grad(jax.grad(peak))(a)))(2.0)
    np.testing.assert_allclose(found, [8, 12, 12], rtol=1e-12)


@pytest.mark.parametrize("change", [{"fishing": 0.0}, {"half_saturation": 0.0}, {"half_saturation": 1e5}])
def test_there_is_no_msy_without_fishing_or_a_peak_or_a_viable_stock(change):
    multiplier, found = solve(ageless(**change))
    assert not found
    assert np.isfinite(multiplier)
