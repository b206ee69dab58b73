"""A penalty that draws parameters towards targets."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.processes.prediction import Prediction


class Squares(eqx.Module):
    """The component `name`: for each array of `values`, its weight times its squared distance from its target."""

    name: str = eqx.field(static=True)
    values: tuple[Array, ...]
    targets: tuple[Array, ...]
    weights: Float[Array, " array"]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        pairs = zip(self.values, self.targets, strict=True)
        return {self.name: self.weights @ jnp.stack([jnp.square(value - target).sum() for value, target in pairs])}
