"""The mean share of fish alive during a step, (1 - exp(-Z)) / Z, and its slope, fast and exact near Z = 0."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mfcl_jax.numerics.arithmetic import polynomial, power_of_half

# The series of the slope of (1 - exp(-Z)) / Z. Below Z = 0.05 it leaves an error of 1e-16.
_SLOPE_SERIES = [(-1) ** n * n / math.factorial(n + 1) for n in range(1, 9)]
# Padé's polynomials in x squared. Up to x = log(2) / 2, exp(-x) is (even - x odd) / (even + x odd) to rounding.
_EVEN, _ODD = (665280.0, 75600.0, 840.0, 1.0), (332640.0, 10080.0, 42.0)


def share_dying(mortality: Array) -> tuple[Array, Array]:
    """The numerator and denominator of 1 - exp(-Z), which loses no digits near zero. It has no derivative.

    The catch solve spends its time here, and a caller can join its own division to this one.
    """
    mortality = jnp.clip(mortality, -700, 700)
    halvings = jnp.round(mortality * (1 / math.log(2)))
    rest, scale = mortality - halvings * math.log(2), power_of_half(halvings)
    even, odd = polynomial(_EVEN, rest**2), rest * polynomial(_ODD, rest**2)
    return (1 - scale) * even + (1 + scale) * odd, even + odd


@jax.custom_jvp
def mean_survival(mortality: Array) -> Array:
    """The average share of fish alive during a step, (1 - exp(-Z)) / Z, which is 1 where Z is 0 (A.7)."""
    mortality = above_zero(mortality)
    dying, whole = share_dying(mortality)
    return dying / (whole * mortality)


@mean_survival.defjvp
def _differentiate(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (mortality,), (change,) = primals, tangents
    alive = mean_survival(mortality)
    return alive, survival_slope(mortality, alive, 1 - mortality * alive) * change


def above_zero(mortality: Array) -> Array:
    return jnp.where(mortality == 0, 1e-100, mortality)


def survival_slope(mortality: Array, alive: Array, dying_slope: Array) -> Array:
    """The slope of mean survival, from that of the share dying, or from its series where their difference is noise."""
    small = mortality < 0.05
    series = polynomial(_SLOPE_SERIES, jnp.where(small, mortality, 0.0))
    return jnp.where(small, series, dying_slope - alive) / jnp.where(small, 1.0, mortality)
