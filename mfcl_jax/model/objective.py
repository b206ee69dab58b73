"""The function that is minimised, of the flat vector of free parameters."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.model.engine import Engine
from mfcl_jax.parameters.parameter_map import ParameterMap
from mfcl_jax.processes.prediction import Prediction


class Objective(eqx.Module):
    """The negative log of likelihood times priors: the sum of the named components, and nothing else."""

    engine: Engine
    parameter_map: ParameterMap

    def predict(self, vector: Float[Array, " free"]) -> Prediction:
        return self.engine.predict(self.parameter_map(vector))

    def total(self, prediction: Prediction) -> Float[Array, ""]:
        return sum(self.engine.components(prediction).values(), start=jnp.zeros(()))

    def __call__(self, vector: Float[Array, " free"]) -> Float[Array, ""]:
        return self.total(self.predict(vector))
