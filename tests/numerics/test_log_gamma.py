import numpy as np
from jax.scipy.special import gammaln

from mfcl_jax.numerics.log_gamma import log_rising_factorial
from tests.numerics.plain import assert_same


def test_the_rising_factorial_is_a_difference_of_log_gammas():
    x, count = np.meshgrid(np.geomspace(0.01, 300, 12), [0, 0.3, 1, 7, 250.0])

    def plain(x, count):
        return gammaln(x + count) - gammaln(x)

    assert_same(log_rising_factorial, plain, x, count, atol=1e-10, slope_rtol=1e-10)
