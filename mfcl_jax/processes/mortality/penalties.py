"""Penalties on natural mortality, and its fit to sex ratios. With two sexes, the penalties are on the females'."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from mfcl_jax.processes.mortality.sexes import SexSpecificMortality, log_length_density, log_sex_shares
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
    """The fit of sex ratios at length to counts of females and males (Hoyle, Nicol and Itano 2009).

    With one sex they are those of an unfished stock. With two they are the population's own, summed over all
    regions at the `first_step` of every period.
    """

    mortality: SexSpecificMortality
    lengths: Float[ArrayLike, " length"]
    counts: Counts
    measure: Measure = eqx.field(static=True)
    first_step: Int[ArrayLike, " period"] | None = None

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        schedules = prediction.schedules
        if self.first_step is None:
            log_shares = self.mortality.log_shares_at_length(schedules.growth, schedules.maturity, self.lengths)
        else:
            ages = prediction.ages
            numbers = ages.by_sex(prediction.numbers[self.first_step].sum((0, 1)))
            mean, sd = (ages.by_sex(each[0])[:, None] for each in (schedules.mean_length, schedules.sd_length))
            log_shares = log_sex_shares(jnp.log(numbers + 1e-100), log_length_density(self.lengths, mean, sd))
        return {"sex_ratio": misfit(self.counts, log_shares, self.measure)}
