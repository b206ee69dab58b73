import jax.numpy as jnp
import numpy as np

from mfcl_jax.numerics.slopes import with_slope


def test_the_slope_of_a_sine_is_its_cosine():
    x = np.linspace(-3, 3, 6).reshape(2, 3)
    np.testing.assert_allclose(with_slope(jnp.sin, x), [np.sin(x), np.cos(x)], rtol=1e-14)
