"""The negative log-likelihood of the ages of fish of known length."""

import math
from dataclasses import replace
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.observations.ageing_error import Misreading
from mfcl_jax.observations.compositions import TINY, SampledCatches
from mfcl_jax.observations.sexes import SexedRows
from mfcl_jax.processes.growth.length_at_age import Cut
from mfcl_jax.processes.prediction import Prediction

# Floors under the density of fish at a length, and under the chance of an age given that length.
LEAST_DENSITY, LEAST_CHANCE = 1e-10, 1e-8


class AgeLengthFit(eqx.Module):
    """The `age_length` component: a multinomial of ages for each length bin of each sample that holds aged fish.

    Such a bin is a *row*. `sample` is its index in the data, and `batch` and `slot` its place in `catches`. A *cell*
    is an age of a row at which there are fish, as an index into the flattened rows. `counts` include the `weight`.
    Where `sexes` are fitted jointly, a bin has a row for each, and their chances sum to 1 together.
    """

    catches: SampledCatches
    midpoints: Float[Array, " bin"]
    sample: Int[Array, " row"]
    batch: Int[Array, " row"]
    slot: Int[Array, " row"]
    length_bin: Int[Array, " row"]
    weight: Float[Array, " row"]
    sexes: SexedRows | None
    cell: Int[Array, " cell"]
    counts: Float[Array, " cell"]
    cut: Cut
    selection_within_age: bool = eqx.field(static=True)
    misreading: Misreading | None = None

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"age_length": -self.counts @ self._log_chances(prediction)}

    def pointwise(self, prediction: Prediction) -> Float[Array, " row"]:
        row = self.cell // prediction.ages.classes
        by_row = jnp.bincount(row, -self.counts * self._log_chances(prediction), length=len(self.sample))
        return by_row if self.sexes is None else self.sexes.by_sample(by_row)

    @property
    def partner(self) -> Int[np.ndarray, " row"]:
        """The row that each is fitted jointly with, or else itself."""
        return np.arange(len(self.sample)) if self.sexes is None else np.asarray(self.sexes.partner)

    def distances(self, prediction: Prediction) -> Float[Array, " cell"]:
        """How many standard deviations each cell's length is from the mean of its age, in its own or the nearer sex."""
        batch, length_bin, age = self._places(prediction)
        place, length = (self.catches.stage[batch], age), self.midpoints[length_bin]
        each = (jnp.abs(length - one.mean_length[place]) / one.sd_length[place] for one in prediction.schedules.by_sex)
        by_sex = jnp.stack(list(each))
        if self.sexes is None:
            return by_sex.min(axis=0)
        sex = self.sexes.sex[self.cell // prediction.ages.classes]
        return jnp.choose(sex, [by_sex.min(axis=0), *by_sex], mode="clip")

    def sparing(self, prediction: Prediction, cells: Bool[Array, " cell"]) -> Self:
        """The same, with the spread of length left whole at these cells."""
        cut = jnp.full((len(self.catches.stage), len(self.midpoints), prediction.ages.classes), self.cut.applies)
        cut = cut.at[self._places(prediction)].set(self.cut.applies & ~cells)
        return replace(self, cut=replace(self.cut, applies=prediction.ages.for_each_sex(cut)))

    def _places(self, prediction: Prediction) -> tuple[Array, Array, Array]:
        row, age = jnp.divmod(self.cell, prediction.ages.classes)
        return self.batch[row], self.length_bin[row], age

    def _log_chances(self, prediction: Prediction) -> Float[Array, " cell"]:
        return jnp.log(self.age_given_length(prediction).ravel()[self.cell] + LEAST_CHANCE)

    def age_given_length(self, prediction: Prediction) -> Float[Array, "row age"]:
        """The chance of each reported age."""
        chances = self._true_age_given_length(prediction)
        return chances if self.misreading is None else self.misreading(chances)

    def _true_age_given_length(self, prediction: Prediction) -> Float[Array, "row age"]:
        """Bayes' rule: each age's share of the catch, times the density of its caught fish at the row's length.

        With selectivity s(l) by length, that density is s(l) f(l | a) over the mean of s at that age. Every age in a
        row has the same s(l), so it cancels, unless the sexes differ in it.
        """
        # This width leaves exp(-z^2 / 2) / sd, the scale on which the floor under the density is defined.
        key = self.catches.length_key(prediction, self.midpoints, math.sqrt(2 * math.pi), self.cut)
        shares, least = self.catches.age_shares(prediction), LEAST_DENSITY
        if self.selection_within_age:
            shares, least = shares / self.catches.mean_selectivity(prediction, self.midpoints), TINY
        density = shares[self.batch, self.slot] * key[self.batch, self.length_bin]
        if self.selection_within_age and prediction.ages.sexes == 2:
            rows = self.catches.selectivity_row[self.batch, self.slot]
            by_sex = jnp.asarray(prediction.selectivity.at_length)[:, rows, self.length_bin].T + TINY
            density *= (by_sex / by_sex.sum(axis=1, keepdims=True))[:, prediction.ages.sex]
        if self.sexes is None:
            density = prediction.ages.over_sexes(density)
            return density / (density.sum(axis=1, keepdims=True) + least)
        density = self.sexes.choose(prediction.ages.by_sex(density).swapaxes(0, 1), jnp.arange(len(density)))
        return density / (self.sexes.together(density.sum(axis=1))[:, None] + least)
