"""The negative log-likelihood of age compositions.

A *row* is the fish of one sex, or the unsexed fish, from one incident. A *composition* is one row, or the females'
and the males' rows together. Its predicted proportions sum to 1.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.numerics.log_gamma import log_rising_factorial
from mfcl_jax.numerics.lookup import take
from mfcl_jax.observations.compositions import TINY, SampledCatches
from mfcl_jax.processes.prediction import Prediction

FLOOR = 1e-10
"""Added to each predicted proportion, so that a fish where none is predicted has a finite cost."""


class AgeFit(eqx.Module):
    """The `age` component. It is multinomial, or Dirichlet-multinomial if there is a `concentration_per_fish`.

    `sample` is each row's index in the data, and `place` its index in the flattened `catches`. `counts` are scaled to
    the `size` that their composition counts as, and `constant` is the negative log of the multinomial coefficient.
    """

    catches: SampledCatches
    sample: Int[Array, " row"]
    place: Int[Array, " row"]
    fishery: Int[Array, " row"]
    sampled: Bool[Array, "row age"]
    """The classes of the row's sex."""
    composition: Int[Array, " row"]
    reading: Float[Array, "fishery age_class reported"]
    """The chance that a fish of each class is reported as each age."""
    binning: Float[Array, "fishery reported bin"]
    """1 where a reported age is in a bin. A fishery's plus group leaves its later bins with no age."""
    bin_age: Int[Array, " bin"]
    counts: Float[Array, "row bin"]
    size: Float[Array, " composition"]
    constant: Float[Array, " composition"]
    composition_fishery: Int[Array, " composition"]
    concentration_per_fish: Float[Array, " fishery"] | None

    def pointwise(self, prediction: Prediction) -> Float[Array, " composition"]:
        predicted = self.predicted(prediction) + FLOOR
        if self.concentration_per_fish is None:
            return self.constant - self._add_up(self.counts * jnp.log(predicted))
        # Thorson and others (2017), with a concentration in proportion to the size of the sample.
        concentration = self.concentration_per_fish[self.composition_fishery] * self.size
        by_bin = log_rising_factorial(concentration[self.composition, None] * predicted, self.counts)
        return self.constant + log_rising_factorial(concentration, self.size) - self._add_up(by_bin)

    @property
    def effective_size(self) -> Float[Array, " composition"]:
        """The size of a multinomial sample whose proportions vary as much."""
        if self.concentration_per_fish is None:
            return self.size
        per_fish = self.concentration_per_fish[self.composition_fishery]
        return (1 + per_fish * self.size) / (1 + per_fish)

    def predicted(self, prediction: Prediction) -> Float[Array, "row bin"]:
        return self._shares(prediction, self.reading @ self.binning)

    def reported(self, prediction: Prediction) -> Float[Array, "row reported"]:
        """The predicted proportions before ages are put in bins."""
        return self._shares(prediction, self.reading)

    def _shares(self, prediction: Prediction, key: Float[Array, "fishery age_class to"]) -> Float[Array, "row to"]:
        caught = take(self.catches.vulnerable(prediction).reshape(-1, prediction.ages.size), self.place)
        fish = prediction.ages.over_sexes(jnp.where(self.sampled, caught, 0))
        shares = fish / (self._add_up(fish)[self.composition, None] + TINY)
        return jnp.einsum("ra,rab->rb", shares, key[self.fishery])

    def _add_up(self, values: Float[Array, "row column"]) -> Float[Array, " composition"]:
        return jax.ops.segment_sum(values.sum(axis=1), self.composition, len(self.size), indices_are_sorted=True)
