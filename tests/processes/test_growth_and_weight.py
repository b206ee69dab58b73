import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from mfcl_jax.processes.growth.curves import (
    EarlyOffsets,
    Growth,
    IncreasingEarlyLengths,
    Richards,
    Spread,
    VonBertalanffy,
)
from mfcl_jax.processes.growth.length_at_age import Cut, length_probabilities, normal_curve
from mfcl_jax.processes.growth.weight import WeightAtLength

AGES = np.arange(12.0)
CURVE = VonBertalanffy(30.0, 140.0, 0.2, 12)
SPREAD = Spread(6.0, 0.4)
PROGRESS = (1 - np.exp(-0.2 * AGES)) / (1 - np.exp(-0.2 * 11))

mean_length = eqx.filter_jit(Growth.mean_length)
sd_length = eqx.filter_jit(Growth.sd_length)


def test_mean_and_spread_follow_the_papers_equations():
    growth = Growth(CURVE, SPREAD)
    np.testing.assert_allclose(mean_length(growth), 30 + 110 * PROGRESS)
    np.testing.assert_allclose(sd_length(growth), 6 * np.exp(0.4 * (2 * PROGRESS - 1)))


def test_the_spread_can_be_linear_in_age():
    np.testing.assert_allclose(sd_length(Growth(CURVE, Spread(6.0, 2.0, "age", "linear"))), np.linspace(4, 8, 12))


def test_a_whole_period_of_growth_reaches_the_next_class():
    np.testing.assert_allclose(mean_length(Growth(CURVE, SPREAD), 1.0)[:-1], 30 + 110 * PROGRESS[1:])


def test_offsets_move_the_early_means_and_not_their_spread():
    growth = Growth(CURVE, SPREAD, EarlyOffsets(np.array([-3.0, 2.0])))
    np.testing.assert_allclose(mean_length(growth) - 30 - 110 * PROGRESS, [0, -3, 2] + [0] * 9, atol=1e-12)
    np.testing.assert_allclose(sd_length(growth), 6 * np.exp(0.4 * (2 * PROGRESS - 1)))
    halfway = 30 + 110 * (1 - np.exp(-0.2 * 1.5)) / (1 - np.exp(-0.2 * 11)) - 3
    assert eqx.filter_jit(Growth.length_at)(growth, 1.5) == pytest.approx(halfway)


@given(st.lists(st.floats(0.01, 1), min_size=5, max_size=5))
def test_free_early_lengths_increase_with_age_and_rejoin_the_curve(sizes):
    lengths = np.asarray(mean_length(Growth(CURVE, SPREAD, IncreasingEarlyLengths(np.array(sizes) / sum(sizes)))))
    assert (np.diff(lengths) > 0).all()
    np.testing.assert_allclose(lengths[5:], 30 + 110 * PROGRESS[5:])


@pytest.mark.parametrize("shape", [1.0, 3.0, -1.0, 0.05])
def test_richards_curve_is_von_bertalanffy_in_a_power_of_length(shape):
    first, last = 30 ** (1 / shape), 140 ** (1 / shape)
    growth = Growth(Richards(30.0, 140.0, 0.2, 12, np.array(shape)), SPREAD)
    np.testing.assert_allclose(mean_length(growth), (first + (last - first) * PROGRESS) ** shape)


def test_richards_curve_has_finite_derivatives_at_the_bounds_of_its_shape():
    def total(values):
        growth = Growth(Richards(*values[:3], 12, values[3]), SPREAD)
        return growth.mean_length(np.array([0, 0.9])).sum() + growth.sd_length(np.array([0, 0.9])).sum()

    gradient = jax.jit(jax.grad(total))
    for shape in np.outer([1, -1], np.exp([-5, 5])).ravel():
        assert np.isfinite(gradient(np.array([30, 140, 0.2, shape]))).all()


def test_bin_probabilities_are_the_normal_density_times_the_width():
    mean, sd, midpoints = np.array([40.0, 90.0]), np.array([4.0, 9.0]), np.arange(11.0, 150, 2)
    found = eqx.filter_jit(length_probabilities)(mean, sd, midpoints, 2.0)
    np.testing.assert_allclose(found, 2 * stats.norm.pdf(midpoints[:, None], mean, sd), rtol=1e-10)


def test_the_truncated_normal_curve_has_no_step():
    found = eqx.filter_jit(normal_curve)(np.array([-3 - 1e-9, 3.0, 3.03, 8.0]), Cut(np.array(True)))
    np.testing.assert_allclose(found, [np.exp(-4.5), np.exp(-4.5), 0, 0], atol=1e-8)


def test_mean_weight_is_the_papers_formula_for_a_cube_and_the_integral_otherwise():
    mean_weight, mean, sd = eqx.filter_jit(WeightAtLength.mean_weight), np.array(80.0), np.array(9.0)
    assert mean_weight(WeightAtLength(2e-5, 3.0), mean, sd) == pytest.approx(2e-5 * (80**3 + 3 * 80 * 81), rel=1e-12)
    integral, _ = integrate.quad(lambda length: 2e-5 * length**2.8 * stats.norm.pdf(length, 80, 9), 0, 200)
    assert mean_weight(WeightAtLength(2e-5, 2.8), mean, sd) == pytest.approx(integral, rel=1e-8)
