"""Penalties on growth and natural mortality, and the fit to samples of maturity and sex."""

from typing import Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.processes.mortality.sexes import SexSpecificMortality
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.reproduction.maturity import MaturityCurve

Measure = Literal["binomial", "chi_square"]
Counts = Float[Array | np.ndarray, "2 length"]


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


def misfit(counts: Counts, log_shares: Float[Array, "2 length"], measure: Measure) -> Array:
    """The misfit of fish sorted into two kinds at each length: a negative log likelihood, without its constant.

    Half of Pearson's chi-square is on the same scale in large samples, so either gives standard errors.
    """
    if measure == "binomial":
        return -jnp.sum(counts * log_shares)
    shares, total = jnp.exp(log_shares), counts.sum(axis=0, keepdims=True)
    return 0.5 * jnp.sum((counts - total * shares) ** 2 / (jnp.where(total > 0, total, 1.0) * shares))


def maturity_misfit(curve: MaturityCurve, lengths: Float[ArrayLike, " length"], counts: Counts) -> Array:
    """`counts` are of mature and then immature fish."""
    log_mature = jnp.minimum(curve.log_mature(lengths), -1e-100)
    return misfit(counts, jnp.stack([log_mature, jnp.log(-jnp.expm1(log_mature))]), "binomial")


class MaturitySamples(eqx.Module):
    """The fit of the maturity curve to counts of mature and immature fish at length."""

    curve: MaturityCurve
    lengths: Float[ArrayLike, " length"]
    counts: Counts

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"maturity": maturity_misfit(self.curve, self.lengths, self.counts)}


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
