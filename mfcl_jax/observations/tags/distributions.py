"""The negative log likelihood of a count of recaptures.

Each form is `slope` times the expected count, plus a `remainder`. Where the remainder is zero for a count of zero
(`sparse`), it need be computed only for the few cells that have recaptures.
"""

from typing import ClassVar, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mfcl_jax.numerics.log_gamma import log_rising_factorial

Values = TypeVar("Values", Array, np.ndarray)


class Poisson(eqx.Module):
    sparse: ClassVar[bool] = True

    def slope(self, dispersion: Array) -> Array:
        return jnp.ones_like(dispersion)

    def remainder(self, observed: Array, expected: Array, dispersion: Array) -> Array:
        return _log_factorial(observed) - observed * jnp.log(expected)

    def variance(self, expected: Values, dispersion: Values) -> Values:
        return expected


class NegativeBinomial(Poisson):
    """The size is the dispersion times the mean (Hampton and Fournier 2001, C.9 to C.11)."""

    def slope(self, dispersion: Array) -> Array:
        return dispersion * jnp.log1p(1 / dispersion)

    def remainder(self, observed: Array, expected: Array, dispersion: Array) -> Array:
        ways = log_rising_factorial(dispersion * expected, observed) - _log_factorial(observed)
        return observed * jnp.log1p(dispersion) - ways

    def variance(self, expected: Values, dispersion: Values) -> Values:
        return expected * (1 + 1 / dispersion)


class ConstantSizeNegativeBinomial(Poisson):
    """The size is the dispersion itself (C.7), so large counts are the most overdispersed."""

    sparse: ClassVar[bool] = False

    def slope(self, dispersion: Array) -> Array:
        return jnp.zeros_like(dispersion)

    def remainder(self, observed: Array, expected: Array, dispersion: Array) -> Array:
        ways = log_rising_factorial(dispersion, observed) - _log_factorial(observed)
        return dispersion * jnp.log1p(expected / dispersion) + observed * jnp.log1p(dispersion / expected) - ways

    def variance(self, expected: Values, dispersion: Values) -> Values:
        return expected * (1 + expected / dispersion)


def _log_factorial(count: Array) -> Array:
    return log_rising_factorial(jnp.ones_like(count), count)
