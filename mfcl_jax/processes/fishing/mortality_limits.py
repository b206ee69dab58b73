"""Penalties that steer a fit away from mortalities that no fishery could cause."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.numerics.arithmetic import log
from mfcl_jax.numerics.lookup import take
from mfcl_jax.processes.prediction import Prediction

# The wall has two courses: a weight for each, and the excess in log fishing mortality at which it starts.
_WALL = ((1_000.0, 0.0), (10_000.0, 0.01))


class CapPenalty(eqx.Module):
    """The squared excess over `threshold` of the total mortality that the catches demand, before it is capped."""

    threshold: Float[Array, ""]
    weight: Float[Array, ""]
    fished: Bool[Array, "step region"]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        excess = jnp.maximum(prediction.uncapped_mortality - self.threshold, 0)
        return {"mortality_cap": self.weight * jnp.where(self.fished[..., None], excess**2, 0).sum()}


class FishingMortalityLimit(eqx.Module):
    """A steep penalty on the log of each incident's fishing mortality at age, where it passes `limit`."""

    incident: Int[Array, " limited"]
    selectivity_row: Int[Array, " limited"]
    limit: Float[Array, " limited"]
    weight: Float[Array, ""]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"fishing_mortality_limit": self.by_incident(prediction).sum()}

    def by_incident(self, prediction: Prediction) -> Float[Array, " limited"]:
        relative, selectivity = prediction.fishing_multiplier[self.incident] / self.limit, prediction.selectivity.at_age
        passed = (relative * selectivity.max(axis=1)[self.selectivity_row] > 1).any()

        # The limit is seldom passed. The checkpoint spares the usual case from storing arrays for the derivative.
        @jax.checkpoint
        def penalty(relative: Array, selectivity: Array) -> Array:
            excess = log(jnp.maximum(relative[:, None] * take(selectivity, self.selectivity_row), 1))
            return sum(weight * jnp.maximum(excess - start, 0) ** 2 for weight, start in _WALL).sum(1)  # type: ignore[union-attr]

        return self.weight * jax.lax.cond(passed, penalty, lambda *_: jnp.zeros_like(relative), relative, selectivity)


def cap_penalty(terms: Mapping[str, Any]) -> CapPenalty | None:
    return next((term for term in terms.values() if isinstance(term, CapPenalty)), None)


def fishing_mortality_limit(terms: Mapping[str, Any]) -> FishingMortalityLimit | None:
    return next((term for term in terms.values() if isinstance(term, FishingMortalityLimit)), None)
