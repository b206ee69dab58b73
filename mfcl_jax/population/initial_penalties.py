"""Penalties on the initial population."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.population.initial import SeasonalEquilibrium
from mfcl_jax.processes.prediction import Prediction

FEWEST_FISH = 1e-10  # Keeps the logarithm of an empty age class finite.


class InitialCurvaturePenalty(eqx.Module):
    """Smooths log numbers at age in the first step, of both sexes together."""

    weight: Float[Array, ""]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        log_numbers = jnp.log(FEWEST_FISH + prediction.ages.over_sexes(prediction.before_movement[0]))
        return {"initial_curvature": self.weight * jnp.square(jnp.diff(log_numbers, 2, axis=1)).sum()}


class InitialSurvivalPenalty(eqx.Module):
    """Draws the survival of an equilibrium with estimated mortality towards that of one under the first periods'."""

    estimated: SeasonalEquilibrium
    realised: SeasonalEquilibrium
    weight: Float[Array, ""]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        mortality = prediction.total_mortality[: self.realised.steps], prediction.schedules.natural_mortality
        difference = self.estimated.survival(*mortality) - self.realised.survival(*mortality)
        return {"initial_survival": self.weight * jnp.square(difference).sum()}
