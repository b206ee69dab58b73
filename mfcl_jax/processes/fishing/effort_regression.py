"""The regression of fishing mortality on effort, where fishing mortality is solved from the catch."""

from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.processes.prediction import Prediction

# A zero catch needs a finite logarithm, and a perfect fit a finite likelihood.
ADDED_MULTIPLIER = 1e-5
ADDED_SD = 0.025


class EffortRegressionFit(eqx.Module):
    """Student's t residuals of log(multiplier / effort) about `basis @ coefficients`.

    Each fishery is a series, whose standard deviation is taken from its residuals. `series_mean` averages them.
    """

    coefficients: Float[Array, " coefficient"]
    degrees_of_freedom: Float[Array, " series"]
    incident: Int[Array, " observation"]
    log_effort: Float[Array, " observation"]
    basis: Float[Array, "observation coefficient"]
    series: Int[Array, " observation"]
    series_mean: Float[Array, "series observation"]
    curves: Bool[Array, " coefficient"]
    curvature_penalty: Float[Array, ""]
    normalised_by: Literal["log_beta", "beta"] = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        log_catchability = jnp.log(ADDED_MULTIPLIER + prediction.fishing_multiplier[self.incident]) - self.log_effort
        squares, freedom = (log_catchability - self.basis @ self.coefficients) ** 2, self.degrees_of_freedom
        # The density is (1 + r^2 / spread)^(-(freedom + 1) / 2), whose variance is spread / (freedom - 2).
        spread = (freedom - 2) * (ADDED_SD + jnp.sqrt(1e-10 + self.series_mean @ squares)) ** 2
        log_beta = jnp.log(jnp.pi) / 2 + gammaln(freedom / 2) - gammaln((freedom + 1) / 2)
        # MULTIFAN-CL's slip adds about 1 for each residual, and changes the degrees of freedom that fit best.
        log_area = jnp.log(spread) / 2 + (log_beta if self.normalised_by == "log_beta" else jnp.exp(log_beta))
        misfit = log_area[self.series] + (freedom[self.series] + 1) / 2 * jnp.log1p(squares / spread[self.series])
        return {
            "effort_regression": misfit.sum(),
            "catchability_curvature": self.curvature_penalty * (self.curves * self.coefficients**2).sum(),
        }
