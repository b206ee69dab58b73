import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from mfcl_jax.numerics.newton import newton_minimum

pytestmark = pytest.mark.parametrize("method", ["trust-exact", "trust-ncg"])


def test_the_minimum_of_rosenbrocks_function_is_at_ones(method):
    at, least = newton_minimum(
        lambda x: (rosen(x), rosen_der(x), rosen_hess(x)), np.array([-1.2, 1]), method, gtol=1e-9
    )
    np.testing.assert_allclose([*at, least], [1, 1, 0], atol=1e-8)


def test_a_step_to_where_the_function_is_not_a_number_is_taken_back(method):
    tried = []

    def derivatives(x):
        tried.append(x[0])
        return 10 * x[0] - np.log(x[0]) if x[0] > 0 else np.nan, 10 - 1 / x, np.diag(x**-2)

    at, _ = newton_minimum(derivatives, np.array([0.9]), method, gtol=1e-6)
    assert min(tried) < 0 and at == pytest.approx(0.1)
