"""Penalties on natural mortality, and its fit to sex ratios."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.processes.mortality.sexes import SexSpecificMortality
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.reproduction.samples import Counts, Measure, misfit


class MortalitySmoothing(eqx.Module):
    """Hampton and Fournier (2001), D.12, over the age classes that have rates of their own."""

    curvature: Float[Array, ""] | float
    slope: Float[Array, ""] | float
    spread: Float[Array, ""] | float
    distinct_ages: int = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        log_rate = jnp.log(prediction.schedules.natural_mortality[: self.distinct_ages])
        penalty = (
            self.curvature * jnp.sum(jnp.diff(log_rate, 2) ** 2)
            + self.slope * jnp.sum(jnp.diff(log_rate) ** 2)
            + self.spread * jnp.sum((log_rate - log_rate.mean()) ** 2)
        )
        return {"natural_mortality": penalty}


class MortalityTarget(eqx.Module):
    """Draws an average of natural mortality towards a target. `shares` are each age's weight in the average."""

    target: Float[Array, ""] | float
    weight: Float[Array, ""] | float
    shares: Float[Array, " age"]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        mean = self.shares @ prediction.schedules.natural_mortality
        return {"natural_mortality_target": self.weight * jnp.log(mean / self.target) ** 2}


class SexRatios(eqx.Module):
    """The fit of unfished sex ratios at length to counts of females and males (Hoyle, Nicol and Itano 2009)."""

    mortality: SexSpecificMortality
    lengths: Float[ArrayLike, " length"]
    counts: Counts
    measure: Measure = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        schedules = prediction.schedules
        log_shares = self.mortality.log_shares_at_length(schedules.growth, schedules.maturity, self.lengths)
        return {"sex_ratio": misfit(self.counts, log_shares, self.measure)}
