"""The penalty that fits a Beverton-Holt curve to the model's recruitments (Hampton and Fournier 2001, D.7)."""

from collections.abc import Mapping
from typing import Literal, cast

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.special import xlog1py
from jaxtyping import Array, Float, Int

from mfcl_jax.processes.context import Term
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction
from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt

TERM = "stock_recruitment"
LOWEST_STEEPNESS = 0.2
START_SD = 0.01


class SteepnessPrior(eqx.Module):
    """A beta distribution over 0.2 to 1. `log_normaliser` is the logarithm of the integral of its kernel."""

    a: Float[Array, ""]
    b: Float[Array, ""]
    log_normaliser: Float[Array, ""]

    def __call__(self, steepness: Float[Array, ""]) -> Float[Array, ""]:
        # An implied steepness can fall below 0.2. There the excess decays to 0, so the prior stays finite.
        edge, excess = 0.02, steepness - LOWEST_STEEPNESS
        excess = jnp.where(excess >= edge, excess, edge / (2 - jnp.minimum(excess, edge) / edge))
        return self.log_normaliser - (self.a - 1) * jnp.log(excess) - xlog1py(self.b - 1, -steepness)


class StockRecruitmentFit(eqx.Module):
    """Pairs of spawning biomass and recruitment, each of one period or one year, and the curve through them.

    `spawning_weights` averages the periods of each pair, and `recruit_weights` gives its recruits per period.
    `scale` is the curve's half-saturation or its height, as a multiple of the spawning biomass that
    `reference_weights` picks out.
    """

    scale: Float[Array, ""]
    steepness: Float[Array, ""] | None
    autocorrelation: Float[Array, ""] | None
    prior: SteepnessPrior | None
    weight: Float[Array, ""]
    spawning_weights: Float[Array, "pair period"]
    recruit_weights: Float[Array, "pair period"]
    reference_weights: Float[Array, " period"]
    steepness_from: Literal["recruitment", "parameter", "life_history"] = eqx.field(static=True)
    scale_is: Literal["half_saturation", "height"] = eqx.field(static=True)
    bias_correction: bool = eqx.field(static=True, default=False)

    def pairs(self, prediction: Prediction) -> tuple[Float[Array, " pair"], Float[Array, " pair"]]:
        """Spawning biomass in tonnes, and the recruits per period that it gave."""
        recruits = prediction.youngest.sum(1)
        return self.spawning_weights @ prediction.spawning_biomass.sum(1), self.recruit_weights @ recruits

    def median_curve(self, prediction: Prediction) -> BevertonHolt:
        tonnes = self.scale * (self.reference_weights @ prediction.spawning_biomass.sum(1))
        if self.steepness_from == "recruitment":
            spawners, recruits = self.pairs(prediction)
            maximum = jnp.exp(jnp.log(recruits * (tonnes + spawners) / spawners).mean())
            return BevertonHolt(maximum, half_saturation=tonnes)
        curve = BevertonHolt.from_height if self.scale_is == "height" else BevertonHolt.from_steepness
        return curve(self.given_steepness(prediction), tonnes, unfished_per_recruit(prediction))

    def given_steepness(self, prediction: Prediction) -> Float[Array, ""]:
        steepness = self.steepness if self.steepness_from == "parameter" else prediction.schedules.steepness
        assert steepness is not None
        return steepness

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


class StartOnCurve(eqx.Module):
    """Holds the recruitment of the initial equilibrium at what its spawning biomass gives on the curve.

    The curve is measured against that biomass, so neither can be worked out before the other, and a tight penalty ties
    them. With `own_recruits`, the first age class is the first period's, and not the equilibrium's.
    """

    fit: StockRecruitmentFit
    log_mean_recruitment: Float[Array, ""]
    level: Float[Array, ""]
    own_recruits: bool = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        recruits, spawners = jnp.exp(self.log_mean_recruitment + self.level), prediction.spawning_biomass[0].sum()
        if self.own_recruits:
            each = prediction.ages.recruit_shares[0] * prediction.schedules.spawning_output[0] / KG_PER_TONNE
            spawners += each * (recruits - prediction.youngest[0].sum())
        residual = jnp.log(recruits / self.fit.curve(prediction)(spawners))
        return {"initial_recruitment": (residual / START_SD) ** 2 / 2}


class UnpairedRecruits(eqx.Module):
    """Holds the recruitments that have no residual of their own, without letting them bear on the curve.

    Each row of `departures` takes an average from the log recruitment of one of the `periods`.
    """

    periods: Int[Array, " recruiting"]
    departures: Float[Array, "held recruiting"]
    weight: Float[Array, ""]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        log_recruits = jnp.log(prediction.recruits.sum(1)[self.periods])
        return {"recruitment_deviations": self.weight * jnp.square(self.departures @ log_recruits).sum()}


def fitted_curve(terms: Mapping[str, Term]) -> StockRecruitmentFit | None:
    """The fit of the stock-recruitment curve among a model's terms, if it has one."""
    return cast(StockRecruitmentFit | None, terms.get(TERM))


def unfished_per_recruit(prediction: Prediction) -> Float[Array, ""]:
    """Tonnes of spawning biomass that one recruit a period supports without fishing."""
    schedules = prediction.schedules
    return prediction.ages.per_recruit(schedules.spawning_output, schedules.natural_mortality) / KG_PER_TONNE


def _autoregressive(residuals: Float[Array, " pair"], correlation: Array, weight: Array) -> Float[Array, ""]:
    """Negative log likelihood of a stationary first-order process whose innovations have variance 1 / (2 weight)."""
    innovations = residuals[1:] - correlation * residuals[:-1]
    unexplained = 1 - correlation**2
    squares = jnp.square(innovations).sum() + unexplained * residuals[0] ** 2
    return weight * squares - (len(residuals) * jnp.log(2 * weight) + jnp.log(unexplained)) / 2
