"""Weight at length, and the mean weight of fish whose lengths are normally distributed."""

from typing import Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.numerics.smooth import bend_above_zero

SHORTEST = 0.01  # cm. A normal distribution of lengths has a negative tail, which has no power.

# Scores and weights of the two rules for averaging over a normal distribution. Gauss-Hermite is exact for a cubic,
# so it is A.21 at an exponent of 3. MULTIFAN-CL's grid runs from -4 to +3 standard deviations and is not
# renormalised, which leaves its mean weights about 0.1% low.
_hermite_scores, _hermite_weights = np.polynomial.hermite_e.hermegauss(9)
_grid = np.arange(-4.0, 3.5, 0.5)
RULES = {
    "exact": (_hermite_scores, _hermite_weights / _hermite_weights.sum()),
    "truncated": (_grid, 0.5 * 0.39894 * np.exp(-0.5 * _grid**2)),
}


class WeightAtLength(eqx.Module):
    """Weight in kg = `scale` x (length in cm) ^ `exponent`."""

    scale: Float[Array, ""]
    exponent: Float[Array, ""]
    averaging: Literal["exact", "truncated"] = eqx.field(static=True, default="exact")

    def __call__(self, length: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        return self.scale * jnp.exp(self.exponent * jnp.log(bend_above_zero(length, SHORTEST)))

    def length_of(self, weight: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        return jnp.power(weight / self.scale, 1 / self.exponent)

    def mean_weight(self, mean: Float[Array, "*shape"], sd: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """Hampton and Fournier's (2001) A.21, for any exponent."""
        scores, weights = RULES[self.averaging]
        lengths = mean[..., None] + sd[..., None] * scores.reshape((1,) * mean.ndim + (-1,))
        return self(lengths) @ weights
