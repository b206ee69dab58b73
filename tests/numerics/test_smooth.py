import jax
import numpy as np
from scipy.interpolate import CubicSpline

from mfcl_jax.numerics.smooth import PiecewiseCubic, bend_above_zero, flat_ended_spline, soft_floor, soft_maximum

KNOTS, VALUES = np.array([0, 1, 2.5, 4]), np.array([1, -1, 3, 2.0])


def test_values_bend_along_a_hyperbola_that_joins_them_with_their_slope():
    values = np.array([-1e6, 0, 0.05, 0.1, 0.2, 3])
    np.testing.assert_allclose(bend_above_zero(values, 0.1), [0.01 / (0.2 + 1e6), 0.05, 0.01 / 0.15, 0.1, 0.2, 3])
    slopes = jax.vmap(jax.grad(lambda x: bend_above_zero(x, 0.1)))(np.array([0.1 - 1e-10, 0.1, 0.2]))
    np.testing.assert_allclose(slopes, 1, rtol=1e-8)


def test_a_soft_floor_is_a_softplus_that_does_not_overflow():
    x = np.linspace(-2, 2, 9)
    np.testing.assert_allclose(soft_floor(x, 0.3), 0.3 * np.log1p(np.exp(x / 0.3)), rtol=1e-13)
    np.testing.assert_array_equal(soft_floor(np.array([-1e4, 1e4]), 0.5), [0, 1e4])


def test_a_soft_maximum_is_a_log_of_summed_exponentials_that_does_not_overflow():
    np.testing.assert_allclose(soft_maximum(VALUES, 0.5), 0.5 * np.log(np.exp(VALUES / 0.5).sum()), rtol=1e-14)
    assert soft_maximum(1e4 * VALUES, 0.5) == 3e4


def test_a_flat_ended_spline_passes_through_its_values_and_has_no_slope_at_its_ends():
    spline = flat_ended_spline(KNOTS, VALUES)
    np.testing.assert_allclose(spline(KNOTS), VALUES)
    np.testing.assert_allclose(spline(KNOTS[[0, -1]], 1), 0, atol=1e-13)


def test_a_piecewise_cubic_is_scipys_and_runs_on_or_is_level_beyond_its_knots():
    spline, x = CubicSpline(KNOTS, VALUES, bc_type="natural"), np.linspace(-1, 5, 25)
    cubic = PiecewiseCubic(KNOTS, spline.c)
    np.testing.assert_allclose(cubic(x), spline(x), atol=1e-13)
    np.testing.assert_allclose(cubic.clamped(x), spline(x.clip(0, 4)), atol=1e-13)
