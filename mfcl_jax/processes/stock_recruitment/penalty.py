"""The penalty that fits a Beverton-Holt curve to the model's recruitments (Hampton and Fournier 2001, D.7)."""

from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction
from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt, spawning_per_recruit

LOWEST_STEEPNESS = 0.2


class SteepnessPrior(eqx.Module):
    """A beta distribution over 0.2 to 1. `log_normaliser` is the logarithm of the integral of its kernel."""

    a: Float[Array, ""]
    b: Float[Array, ""]
    log_normaliser: Float[Array, ""]

    def __call__(self, steepness: Float[Array, ""]) -> Float[Array, ""]:
        # An implied steepness can fall below 0.2. There the excess decays to 0, so the prior stays finite.
        edge, excess = 0.02, steepness - LOWEST_STEEPNESS
        excess = jnp.where(excess >= edge, excess, edge / (2 - jnp.minimum(excess, edge) / edge))
        return self.log_normaliser - (self.a - 1) * jnp.log(excess) - (self.b - 1) * jnp.log1p(-steepness)


class StockRecruitmentFit(eqx.Module):
    """Pairs of spawning biomass and recruitment, each of one period or one year, and the curve through them.

    `spawning_weights` averages the periods of each pair, and `recruit_weights` gives its recruits per period.
    `half_saturation` is a multiple of the spawning biomass that `reference_weights` picks out.
    """

    half_saturation: Float[Array, ""]
    steepness: Float[Array, ""] | None
    autocorrelation: Float[Array, ""] | None
    prior: SteepnessPrior | None
    weight: Float[Array, ""]
    first_step: Int[Array, " period"]
    spawning_weights: Float[Array, "pair period"]
    recruit_weights: Float[Array, "pair period"]
    reference_weights: Float[Array, " period"]
    steepness_from: Literal["recruitment", "parameter", "life_history"] = eqx.field(static=True)
    bias_correction: bool = eqx.field(static=True, default=False)

    def pairs(self, prediction: Prediction) -> tuple[Float[Array, " pair"], Float[Array, " pair"]]:
        """Spawning biomass in tonnes, and the recruits per period that it gave."""
        recruits = prediction.before_movement[:, :, 0].sum(1)[self.first_step]
        return self.spawning_weights @ prediction.spawning_biomass.sum(1), self.recruit_weights @ recruits

    def median_curve(self, prediction: Prediction) -> BevertonHolt:
        half_saturation = self.half_saturation * (self.reference_weights @ prediction.spawning_biomass.sum(1))
        if self.steepness_from == "recruitment":
            spawners, recruits = self.pairs(prediction)
            maximum = jnp.exp(jnp.log(recruits * (half_saturation + spawners) / spawners).mean())
            return BevertonHolt(maximum, half_saturation)
        steepness = self.steepness if self.steepness_from == "parameter" else prediction.schedules.steepness
        assert steepness is not None
        return BevertonHolt.from_steepness(steepness, half_saturation, unfished_per_recruit(prediction))

    def residuals(self, prediction: Prediction) -> Float[Array, " pair"]:
        spawners, recruits = self.pairs(prediction)
        return jnp.log(recruits / self.median_curve(prediction)(spawners))

    def curve(self, prediction: Prediction) -> BevertonHolt:
        """The curve for advice, in recruits per period: its mean if `bias_correction` is set, else its median."""
        median = self.median_curve(prediction)
        if not self.bias_correction:
            return median
        variance = jnp.square(self.residuals(prediction)).mean()
        return BevertonHolt(median.maximum * jnp.exp(variance / 2), median.half_saturation)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        residuals = self.residuals(prediction)
        if self.autocorrelation is None:
            components = {"stock_recruitment": self.weight * jnp.square(residuals).sum()}
        else:
            components = {"stock_recruitment": _autoregressive(residuals, self.autocorrelation, self.weight)}
        if self.prior is not None:
            steepness = self.median_curve(prediction).steepness(unfished_per_recruit(prediction))
            components["steepness_prior"] = self.prior(steepness)
        return components


def unfished_per_recruit(prediction: Prediction) -> Float[Array, ""]:
    """Tonnes of spawning biomass that one recruit a period supports without fishing."""
    schedules = prediction.schedules
    return spawning_per_recruit(schedules.spawning_output, schedules.natural_mortality) / KG_PER_TONNE


def _autoregressive(residuals: Float[Array, " pair"], correlation: Array, weight: Array) -> Float[Array, ""]:
    """Negative log likelihood of a stationary first-order process whose innovations have variance 1 / (2 weight)."""
    innovations = residuals[1:] - correlation * residuals[:-1]
    unexplained = 1 - correlation**2
    squares = jnp.square(innovations).sum() + unexplained * residuals[0] ** 2
    return weight * squares - (len(residuals) * jnp.log(2 * weight) + jnp.log(unexplained)) / 2
