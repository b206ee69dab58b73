"""The penalty on the early age classes' departures from the growth curve."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.processes.prediction import Prediction


class EarlyOffsetPenalty(eqx.Module):
    """Draws the early mean lengths towards the curve, and keeps them increasing with age at one stage of growth."""

    offset_weight: Float[Array, ""] | float
    shrinking_weight: Float[Array, ""] | float
    early_classes: int = eqx.field(static=True)
    stage: int = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        schedules = prediction.schedules
        increments = jnp.diff(schedules.mean_length[self.stage, : self.early_classes + 2])
        offsets = self.offset_weight * jnp.sum(schedules.growth.offsets() ** 2)
        return {"early_lengths": offsets + self.shrinking_weight * jnp.sum(jnp.minimum(increments, 0) ** 2)}
