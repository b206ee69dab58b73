"""The fit to indices of relative abundance."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.observations.indices.drift import DRIFT
from mfcl_jax.population.incidents import IncidentIndex
from mfcl_jax.processes.prediction import Prediction


def selected_midway(
    places: IncidentIndex, prediction: Prediction, timing: Float[Array, "*incident"] | None = None
) -> Float[Array, "*incident"]:
    """The fish that each incident's fishery selects, in the unit of its catch, halfway through its step by default."""
    place = places.step, places.region
    mortality = prediction.total_mortality[place]
    midway = prediction.numbers[place] * jnp.exp(-mortality / 2 if timing is None else -mortality * timing[..., None])
    counted = prediction.selectivity.at_age[places.row] * places.catch_per_fish(prediction.schedules.weight)
    return (counted * midway).sum(-1)


class IndexLikelihood(eqx.Module):
    """Lognormal errors about catchability times the fish that an index fishery selects, at its `timing` in its step.

    Catchability is no parameter: it gives each group's log residuals a mean of zero. Each row of `group_mean` and
    `series_mean` averages the observations of one group, or of one fishery.
    """

    incident: Int[Array, " observation"]
    places: IncidentIndex
    log_observed: Float[Array, " observation"]
    group: Int[Array, " observation"]
    group_mean: Float[Array, "group observation"]
    series: Int[Array, " observation"]
    series_mean: Float[Array, "series observation"]
    relative_variance: Float[Array, " observation"]
    sd: Float[Array, " series"]
    concentrated: Bool[Array, " series"]
    log_variance: Bool[Array, " series"]
    timing: Float[Array, " observation"] | None = None
    drift: Int[Array, " observation"] | None = None
    """Each one's place among the deviations of catchability, or one past their end."""

    def log_predicted(self, prediction: Prediction) -> Float[Array, " observation"]:
        log_abundance = jnp.log(selected_midway(self.places, prediction, self.timing) + 1e-100)
        if self.drift is not None:
            log_abundance += jnp.append(prediction.parameters[DRIFT], 0.0)[self.drift]
        log_catchability = self.group_mean @ (self.log_observed - log_abundance)
        return log_catchability[self.group] + log_abundance

    def variance(self, residual: Float[Array, " observation"]) -> Float[Array, " observation"]:
        estimated = self.series_mean @ (residual**2 / self.relative_variance)
        return jnp.where(self.concentrated, estimated, self.sd**2)[self.series] * self.relative_variance

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"index": self.pointwise(prediction).sum()}

    def pointwise(self, prediction: Prediction) -> Float[Array, " observation"]:
        residual = self.log_observed - self.log_predicted(prediction)
        variance = self.variance(residual)
        return 0.5 * (self.log_variance[self.series] * jnp.log(variance) + residual**2 / variance)
