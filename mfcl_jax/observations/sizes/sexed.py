"""The predicted sizes of the fish in samples by sex."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.observations.compositions import TINY, Compositions
from mfcl_jax.observations.sexes import SexedRows
from mfcl_jax.processes.prediction import Prediction


class SexedCompositions(eqx.Module):
    """Each sampled catch is predicted once, by `of_catches`, and every sample from it takes its own sex."""

    of_catches: Compositions
    slot: Int[Array, " sample"]
    rows: SexedRows

    @property
    def measure(self) -> str:
        return self.of_catches.measure

    def __call__(self, prediction: Prediction) -> Float[Array, "sample bin"]:
        def chosen(by_sex: list[Array]) -> Array:
            return self.rows.choose(jnp.stack(by_sex).reshape(2, -1, by_sex[0].shape[-1]), self.slot)

        catches = self.of_catches
        fish = counted = chosen([catches.caught(one) for one in prediction.by_sex])
        if not catches.rescale:
            counted = chosen([catches.catches.vulnerable(one) for one in prediction.by_sex])
        return fish / (self.rows.together(counted.sum(axis=1))[:, None] + TINY)
