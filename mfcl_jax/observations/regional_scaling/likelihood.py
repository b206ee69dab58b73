"""The fit to the regions' mean shares of the stock."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.observations.indices.likelihood import selected_midway
from mfcl_jax.population.incidents import IncidentIndex
from mfcl_jax.processes.prediction import Prediction


class RegionalScalingLikelihood(eqx.Module):
    """Multivariate normal errors in the shares, averaged over dates. The last region's follows from the others.

    `places` are by date and region. `precision` is the weight times the inverse of the shares' covariance.
    """

    places: IncidentIndex
    observed_mean: Float[Array, " region"]
    precision: Float[Array, "region-1 region-1"]

    def shares(self, prediction: Prediction) -> Float[Array, "date region"]:
        selected = selected_midway(self.places, prediction)
        return selected / selected.sum(axis=1, keepdims=True)

    def pointwise(self, prediction: Prediction) -> Float[Array, " 1"]:
        """The mean shares are one observation."""
        residual = (self.observed_mean - self.shares(prediction).mean(axis=0))[:-1]
        return jnp.atleast_1d(residual @ self.precision @ residual / 2)
