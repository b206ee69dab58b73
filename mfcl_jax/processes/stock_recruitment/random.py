"""Random recruitment about a Beverton-Holt curve.

A residual is a deviation less a function of earlier deviations alone. The map from deviations to residuals is therefore
triangular with a unit diagonal, and its Jacobian is 1. For that, the curve and the initial population stand on
`recruitment.log_mean`, and never on the recruitments themselves.
"""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction
from mfcl_jax.processes.recruitment.random import RandomRecruitment
from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt
from mfcl_jax.processes.stock_recruitment.penalty import StockRecruitmentFit, unfished_per_recruit


class MeanCurve(StockRecruitmentFit):
    """The curve of mean recruitment that gives the mean of its `variation` at unfished spawning biomass.

    `scale` is its half-saturation as a multiple of that biomass, and serves only if there is no steepness.
    The residuals are scored by `AboutCurve`.
    """

    variation: RandomRecruitment = eqx.field(kw_only=True)

    def curve(self, prediction: Prediction) -> BevertonHolt:
        recruits = self.variation.recruiting_share * jnp.exp(self.variation.log_mean)
        per_recruit = unfished_per_recruit(prediction)
        if self.steepness_from == "recruitment":
            return BevertonHolt((1 + self.scale) * recruits, self.scale * recruits * per_recruit)
        steepness = self.given_steepness(prediction)
        height = 4 * steepness / (5 * steepness - 1) * recruits * per_recruit
        return BevertonHolt.from_height(steepness, height, per_recruit)

    def median_curve(self, prediction: Prediction) -> BevertonHolt:
        mean = self.curve(prediction)
        return BevertonHolt(mean.maximum * jnp.exp(-self.variation.log_bias()), mean.half_saturation)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        if self.prior is None:
            return {}
        return {"steepness_prior": self.prior(self.curve(prediction).steepness(unfished_per_recruit(prediction)))}


class AboutCurve(RandomRecruitment):
    """The density of the residuals of the recruitments in `periods`, which were spawned in the periods `parents`.

    The recruitments `at_start` bear on the initial population, through the fishing mortality that their catches imply.
    They vary about its recruitment, whose log is `initial_level` above that of the unfished stock.
    """

    curve: MeanCurve = eqx.field(kw_only=True)
    parents: Int[Array, " recruiting"] = eqx.field(kw_only=True)
    at_start: Bool[Array, " recruiting"] = eqx.field(kw_only=True)
    initial_level: Float[Array, ""] = eqx.field(kw_only=True)

    def departures(self, prediction: Prediction) -> Float[Array, " recruiting"]:
        each = prediction.ages.recruit_shares[0] * prediction.schedules.spawning_output[0] / KG_PER_TONNE
        themselves = (self.parents == self.periods) * each * prediction.youngest.sum(1)[self.periods]
        spawners = prediction.spawning_biomass.sum(1)[self.parents] - themselves
        log_expected = jnp.log(self.curve.curve(prediction)(spawners) / self.recruiting_share)
        level = jnp.where(self.at_start, self.initial_level, log_expected - self.log_mean)
        return super().departures(prediction) - level
