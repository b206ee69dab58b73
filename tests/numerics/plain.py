import jax
import numpy as np


def assert_same(fast, plain, *arguments, rtol=1e-13, atol=0.0, slope_rtol=1e-12):
    """In value, and in the gradient and the Hessian's product with a vector, of a weighted sum of the results."""
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.5, 1.5, jax.eval_shape(plain, *arguments).shape)
    direction = tuple(rng.uniform(0.5, 1.5, np.shape(each)) for each in arguments)

    def measured(function):
        gradient = jax.grad(lambda given: (weights * function(*given)).sum())
        return jax.jit(lambda given: (function(*given), jax.jvp(gradient, (given,), (direction,))))(arguments)

    (value, slopes), (plain_value, plain_slopes) = measured(fast), measured(plain)
    np.testing.assert_allclose(value, plain_value, rtol=rtol, atol=atol)
    for found, expected in zip(jax.tree.leaves(slopes), jax.tree.leaves(plain_slopes), strict=True):
        np.testing.assert_allclose(found, expected, rtol=slope_rtol, atol=atol)
