"""The negative log-likelihood of the ages of fish of known length."""

import math

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.dynamics.prediction import Prediction
from mfcl_jax.likelihood.compositions import SampledCatches

# Floors under the density of fish at a length, and under the chance of an age given that length.
LEAST_DENSITY, LEAST_CHANCE = 1e-10, 1e-8


class AgeLengthFit(eqx.Module):
    """The `age_length` component: a multinomial of ages for each length bin of each sample that holds aged fish.

    Such a bin is a *row*. `sample` is its index in the data, and `batch` and `slot` its place in `catches`. A *cell*
    is an age of a row at which there are fish, as an index into the flattened rows. `counts` include the `weight`.
    """

    catches: SampledCatches
    midpoints: Float[Array, " bin"]
    sample: Int[Array, " row"]
    batch: Int[Array, " row"]
    slot: Int[Array, " row"]
    length_bin: Int[Array, " row"]
    weight: Float[Array, " row"]
    cell: Int[Array, " cell"]
    counts: Float[Array, " cell"]
    truncated: bool = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"age_length": -self.counts @ self._log_chances(prediction)}

    def pointwise(self, prediction: Prediction) -> Float[Array, " row"]:
        row = self.cell // prediction.numbers.shape[-1]
        return jnp.bincount(row, -self.counts * self._log_chances(prediction), length=len(self.sample))

    def _log_chances(self, prediction: Prediction) -> Float[Array, " cell"]:
        return jnp.log(self.age_given_length(prediction).ravel()[self.cell] + LEAST_CHANCE)

    def age_given_length(self, prediction: Prediction) -> Float[Array, "row age"]:
        # This width leaves exp(-z^2 / 2) / sd, the scale on which the floor under the density is defined.
        key = self.catches.length_key(prediction, self.midpoints, math.sqrt(2 * math.pi), self.truncated)
        density = self.catches.age_shares(prediction)[self.batch, self.slot] * key[self.batch, self.length_bin]
        return density / (density.sum(axis=1, keepdims=True) + LEAST_DENSITY)
