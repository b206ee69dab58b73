"""The ratio of gamma functions in likelihoods of overdispersed counts, at the cost of three logarithms."""

import jax.numpy as jnp
from jaxtyping import Array, Float

SHIFT = 6
# The coefficients of 1/x, 1/x^3, ... in Stirling's series. From x = 6 upwards they leave an error below 1e-12.
STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


def log_rising_factorial(x: Float[Array, "*shape"], count: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """log Gamma(x + count) - log Gamma(x), for positive `x` and any `count` of 0 or more.

    Two calls of `gammaln`, and the two of `digamma` in their gradient, would cost several times as much.
    """
    steps_down = _six_factors(x) / _six_factors(x + count)
    return _stirling(x + count + SHIFT) - _stirling(x + SHIFT) + jnp.log(steps_down)


def _six_factors(x: Array) -> Array:
    """x (x + 1) ... (x + 5), which is Gamma(x + 6) / Gamma(x)."""
    outer = x * (x + 5)
    return outer * (outer + 4) * (outer + 6)


def _stirling(x: Array) -> Array:
    """log Gamma(x), less its constant term."""
    inverse = 1 / x
    series: Array | float = 0.0
    for coefficient in reversed(STIRLING):
        series = coefficient + series * inverse**2
    return (x - 0.5) * jnp.log(x) - x + series * inverse
