"""The fit to total catches, where fishing mortality comes from effort."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.dynamics.prediction import Prediction


class CatchLikelihood(eqx.Module):
    """Squared errors in log(1 + catch) (Hampton and Fournier 2001, C.1). `weight` is 0 where no catch is fitted."""

    log_observed: Float[Array, " incident"]
    weight: Float[Array, " incident"]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"catch": self.weight @ (self.log_observed - jnp.log1p(prediction.catch)) ** 2}
