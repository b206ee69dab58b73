"""The ratio of gamma functions in likelihoods of overdispersed counts, at the cost of three logarithms."""

import jax
from jaxtyping import Array, Float

from mfcl_jax.numerics.arithmetic import log, polynomial

SHIFT = 6
# The coefficients of 1/x, 1/x^3, ... in Stirling's series. From x = 6 upwards they leave an error below 1e-12.
STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


@jax.custom_jvp
def log_rising_factorial(x: Float[Array, "*shape"], count: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """log Gamma(x + count) - log Gamma(x), for positive `x` and any `count` of 0 or more.

    Two calls of `gammaln`, and the two of `digamma` in their gradient, would cost several times as much.
    """
    steps_down = _six_factors(x) / _six_factors(x + count)
    return _stirling(x + count + SHIFT) - _stirling(x + SHIFT) + log(steps_down)


@log_rising_factorial.defjvp
def _differentiate(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (x, count), (x_change, count_change) = primals, tangents
    change = _digamma(x + count) * (x_change + count_change) - _digamma(x) * x_change
    return log_rising_factorial(x, count), change


def _six_factors(x: Array) -> Array:
    """x (x + 1) ... (x + 5), which is Gamma(x + 6) / Gamma(x)."""
    outer = x * (x + 5)
    return outer * (outer + 4) * (outer + 6)


def _stirling(x: Array) -> Array:
    """log Gamma(x), less its constant term."""
    inverse = 1 / x
    return (x - 0.5) * log(x) - x + polynomial(STIRLING, inverse**2) * inverse


def _digamma(x: Array) -> Array:
    """The slope of `_stirling(x + 6) - log(_six_factors(x))`."""
    inverse, outer = 1 / (x + SHIFT), x * (x + 5)
    series = polynomial([(2 * n + 1) * coefficient for n, coefficient in enumerate(STIRLING)], inverse**2)
    factors = (2 * x + 5) * (24 + outer * (20 + 3 * outer)) / _six_factors(x)
    return log(x + SHIFT) - inverse * (0.5 + series * inverse) - factors
