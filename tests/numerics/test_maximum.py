import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mfcl_jax.numerics.maximum import maximise
from tests.numerics.plain import assert_same

GRID = jnp.linspace(0, 5, 21)


def peak(rate):
    return maximise(lambda x: x * jnp.exp(-rate * x), GRID)


def test_the_peak_of_a_ricker_curve_is_at_the_inverse_of_its_rate():
    assert_same(lambda rate: peak(rate)[0], lambda rate: 1 / rate, np.array(0.7))


def test_the_higher_of_two_peaks_is_found():
    at, found = maximise(lambda x: jnp.maximum(1 - (x - 1) ** 2, 2 - (x - 3.9) ** 2), GRID)
    assert found and at == pytest.approx(3.9, abs=1e-14)


def test_a_curve_that_only_rises_has_no_peak_and_a_finite_derivative():
    slope, found = jax.grad(peak, has_aux=True)(0.1)
    assert not found and np.isfinite(slope)
