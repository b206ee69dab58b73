"""The predicted ages and sizes of the fish in samples from the catch."""

import operator
from functools import reduce
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.numerics.arithmetic import product
from mfcl_jax.numerics.lookup import take
from mfcl_jax.processes.growth.length_at_age import UNCUT, Cut, length_probabilities
from mfcl_jax.processes.prediction import Prediction

# Keeps proportions finite at parameter values that put no fish in a sample.
TINY = 1e-30


class SampledCatches(eqx.Module):
    """When and where samples were taken, and with which row of selectivity.

    Samples are laid out in batches of one growth stage each, so that a batch needs one matrix product. Slots that are
    left over repeat a sample, and likelihoods give them no weight.
    """

    stage: Int[Array, " batch"]
    step: Int[Array, "batch slot"]
    region: Int[Array, "batch slot"]
    selectivity_row: Int[Array, "batch slot"]
    timing: Float[Array, "batch slot"] | None = None
    """How far through its step a survey is, or -1 for a sample of the whole step's catch."""

    def vulnerable(self, prediction: Prediction) -> Float[Array, "batch slot age"]:
        """The catch at age for each unit of fishing multiplier. An index fishery, which removes no fish, has it too."""
        _, n_regions, n_ages = prediction.mean_abundance.shape

        def sampled(by_step: Array) -> Float[Array, "batch slot age"]:
            return take(by_step.reshape(-1, n_ages), self.step * n_regions + self.region)

        mean_abundance = sampled(prediction.mean_abundance)
        if self.timing is not None:
            timing = self.timing[..., None]
            alive = sampled(prediction.numbers) * jnp.exp(-timing.clip(0) * sampled(prediction.total_mortality))
            mean_abundance = jnp.where(timing < 0, mean_abundance, alive)
        return take(prediction.selectivity.at_age, self.selectivity_row) * mean_abundance

    def age_shares(self, prediction: Prediction) -> Float[Array, "batch slot age"]:
        """The share of each age in the catch (Hampton and Fournier 2001, A.17)."""
        caught = self.vulnerable(prediction)
        return caught / (caught.sum(axis=-1, keepdims=True) + TINY)

    def mean_selectivity(
        self, prediction: Prediction, midpoints: Float[Array, " bin"]
    ) -> Float[Array, "batch slot age"]:
        """Selectivity by length, averaged over the lengths of each age class in the population."""
        key = self.length_key(prediction, midpoints, 1.0, UNCUT)
        return (self.selected(prediction, key) + TINY) / (key.sum(axis=1)[:, None] + TINY)

    def selected(self, prediction: Prediction, key: Float[Array, "batch bin age"]) -> Float[Array, "batch slot age"]:
        """The sum over length bins of selectivity by length times the `key`."""
        at_length, rows = prediction.selectivity.at_length, self.selectivity_row
        assert at_length is not None
        if prediction.ages.sexes == 2:
            each = enumerate(prediction.by_sex)
            return prediction.ages.joined([self.selected(one, prediction.ages.of_sex(key, sex)) for sex, one in each])
        return jnp.einsum("ri,bia->bra", at_length, key)[jnp.arange(len(rows))[:, None], rows]

    def length_key(
        self, prediction: Prediction, lengths: Float[Array, " bin"], width: float, cut: Cut
    ) -> Float[Array, "batch bin age"]:
        """The chance that a fish of each age is within half of `width` of each of `lengths` (A.15)."""
        mean, sd = prediction.schedules.mean_length[self.stage], prediction.schedules.sd_length[self.stage]
        return length_probabilities(mean, sd, lengths, width, cut)


class Compositions(eqx.Module):
    """The predicted proportion of each sample in each length or weight bin (A.16)."""

    catches: SampledCatches
    midpoints: Float[Array, " bin"]
    length_midpoints: Float[Array, " length_bin"]
    width: float = eqx.field(static=True)
    measure: Literal["length", "weight"] = eqx.field(static=True)
    cut: Cut
    rescale: bool = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> Float[Array, "sample bin"]:
        """A row for each slot of each batch."""
        if prediction.ages.sexes == 2 or prediction.selectivity.at_length is not None:
            fish = reduce(operator.add, map(self.caught, prediction.by_sex))
            counted = fish if self.rescale else self.catches.vulnerable(prediction)
            return (fish / (counted.sum(axis=-1, keepdims=True) + TINY)).reshape(-1, len(self.midpoints))
        lengths, key = self._key(prediction)
        if self.rescale:
            # Scaling the ages, rather than the bins that they are spread over, is the smaller job.
            caught = self.catches.vulnerable(prediction)
            shares = caught / (jnp.einsum("bsa,ba->bs", caught, key.sum(axis=1))[..., None] + TINY)
        else:
            shares = self.catches.age_shares(prediction)
        return product(shares, key.mT).reshape(-1, len(lengths))

    def _key(self, prediction: Prediction) -> tuple[Float[Array, " bin"], Float[Array, "batch bin age"]]:
        """The length at the middle of each bin, and the chance that a fish of each age is in the bin."""
        if self.measure == "length":
            return self.midpoints, self.catches.length_key(prediction, self.midpoints, self.width, self.cut)
        weight_at_length = prediction.schedules.weight_at_length
        lengths = weight_at_length.length_of(self.midpoints)
        cm_per_kg = lengths / (weight_at_length.exponent * self.midpoints)
        return lengths, self.catches.length_key(prediction, lengths, self.width, self.cut) * cm_per_kg[None, :, None]

    def caught(self, prediction: Prediction) -> Float[Array, "batch slot bin"]:
        """The fish of one of `Prediction.by_sex` in each bin, for each unit of fishing multiplier.

        Gear that selects by length also changes the sizes within each age, but not the age's share of the catch.
        """
        lengths, key = self._key(prediction)
        at_length, rows = prediction.selectivity.at_length, self.catches.selectivity_row
        if at_length is None:
            return product(self.catches.vulnerable(prediction), key.mT)
        length_key, at_bin = key, at_length
        if self.measure == "weight":
            length_key = self.catches.length_key(prediction, self.length_midpoints, 1.0, self.cut)
            at_bin = jax.vmap(lambda curve: jnp.interp(lengths, self.length_midpoints, curve))(at_length)
        selected = self.catches.selected(prediction, length_key)
        if (by_length := prediction.selectivity.by_length) is not None:
            selected = jnp.where(by_length[rows, None], selected, 1)
        return product(self.catches.vulnerable(prediction) / (selected + TINY), key.mT) * at_bin[rows]
