"""Samples of one sex, and the pairs of them that are fitted jointly.

A sample's females and its males are two rows. Fitted jointly they are one composition, whose proportions sum to 1
over both rows, so that they inform the sex ratio. Any other row is its own partner, and sums to 1 alone.
"""

# NumPy arrays in these modules' fields become JAX arrays before the model is called.
# mypy: disable-error-code="arg-type"

import warnings
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.data import Sex
from mfcl_jax.errors import InputWarning
from mfcl_jax.numerics.lookup import take
from mfcl_jax.observations.multinomial import draw_samples
from mfcl_jax.processes.context import Context
from mfcl_jax.spec.base import PerFishery


class SexedRows(eqx.Module):
    """Each row's code of `Sex`, and the row that it is fitted with."""

    sex: Int[Array, " row"]
    partner: Int[Array, " row"]

    def choose(self, by_sex: Float[Array, "2 place ..."], place: Int[Array, " row"]) -> Float[Array, "row ..."]:
        """For each row, the females or the males at its place, or the sum of them if it is unsexed."""
        return take(jnp.concatenate([by_sex.sum(axis=0), *by_sex]), self.sex * by_sex.shape[1] + place)

    def together(self, values: Float[Array, " row"]) -> Float[Array, " row"]:
        return values + jnp.where(self.partner != jnp.arange(len(values)), values[self.partner], 0)

    @property
    def leads(self) -> Bool[Array, " row"]:
        """The rows that stand for a whole sample: all but the second of a pair."""
        return self.partner >= jnp.arange(len(self.partner))

    def by_sample(self, by_row: Float[Array, " row"]) -> Float[Array, " row"]:
        return jnp.where(self.leads, self.together(by_row), 0)


def together(values: np.ndarray, partner: Int[np.ndarray, " row"]) -> np.ndarray:
    """Each row plus its partner, if it has one."""
    paired = partner != np.arange(len(partner))
    return values + values[partner] * paired.reshape(-1, *[1] * (values.ndim - 1))


def leads(partner: Int[np.ndarray, " row"]) -> Bool[np.ndarray, " row"]:
    return partner >= np.arange(len(partner))


def fitted_partners(
    context: Context, key: str, setting: PerFishery[Any], default: str, samples: Any, fishery: Int[np.ndarray, " row"]
) -> Int[np.ndarray, " row"]:
    """The partners of `samples` in the fisheries that the section `key` fits jointly."""
    own = np.arange(len(fishery))
    joint = context.per_fishery(setting, f"{key}.sexes", default) == "joint"
    partner = np.where(joint[fishery], samples.partner, own)
    fish = np.zeros((len(joint), len(Sex)))
    np.add.at(fish, (fishery, samples.sex), samples.counts.reshape(len(own), -1).sum(axis=1) * (partner != own))
    for number, sex in np.argwhere((fish[:, Sex.FEMALE :] == 0) & fish.any(axis=1, keepdims=True)):
        absent = f"{Sex(sex + 1).name.lower()}s"
        warnings.warn(
            f"{key}.sexes: every count of {absent} in {context.data.fisheries.names[number]!r} is 0, which a joint fit "
            f"takes to mean that it caught none. If they were not recorded, remove those rows or choose 'separate'",
            InputWarning,
            stacklevel=2,
        )
    return partner


def draw_rows(
    proportions: Float[np.ndarray, "row bin"],
    size: Float[np.ndarray, " row"],
    effective_size: Float[np.ndarray, " row"],
    partner: Int[np.ndarray, " row"],
    rng: np.random.Generator,
) -> Float[np.ndarray, "row bin"]:
    """As `draw_samples`, with each pair drawn as one sample, of the sizes that its first row gives."""
    own, counts = np.arange(len(partner)), np.zeros_like(proportions)
    alone, first = partner == own, partner > own
    counts[alone] = draw_samples(proportions[alone], size[alone], effective_size[alone], rng)
    if first.any():
        both = np.hstack([proportions[first], proportions[partner[first]]])
        counts[first], counts[partner[first]] = np.hsplit(
            draw_samples(both, size[first], effective_size[first], rng), 2
        )
    return counts
