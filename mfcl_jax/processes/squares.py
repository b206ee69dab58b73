"""The penalty that draws a parameter towards a target."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from mfcl_jax.processes.prediction import Prediction


class Squares(eqx.Module):
    """The sum of `weight` x (`values` - `target`)^2, added to the component `name`.

    It is a normal prior with a standard deviation of 1 / sqrt(2 weight). With no `target`, it is centred on zero.
    """

    name: str = eqx.field(static=True)
    values: Array
    weight: ArrayLike
    target: ArrayLike | None = None

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        departures = self.values if self.target is None else self.values - self.target
        return {self.name: jnp.sum(self.weight * departures**2)}
