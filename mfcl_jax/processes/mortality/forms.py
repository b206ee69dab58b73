"""Natural mortality at age, per recruitment period."""

from typing import Protocol

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mfcl_jax.numerics.smooth import bend_above_zero
from mfcl_jax.processes.growth.curves import Growth, VonBertalanffy
from mfcl_jax.processes.growth.weight import SHORTEST


class NaturalMortality(Protocol):
    """A positive rate for each age class, at the current growth and maturity."""

    def __call__(self, growth: Growth, maturity: Float[Array, " age"]) -> Float[Array, " age"]: ...


class MortalityAtAge(eqx.Module):
    """A rate for each age class, as in Hampton and Fournier (2001)."""

    rate: Float[Array, " age"]

    def __call__(self, growth: Growth, maturity: Float[Array, " age"]) -> Float[Array, " age"]:
        return jnp.asarray(self.rate)


class MeanMortality(eqx.Module):
    """A geometric mean, and log deviations from it. Ages beyond the last deviation share it."""

    mean: Float[Array, ""]
    deviations: Float[Array | np.ndarray, " distinct"]

    def __call__(self, growth: Growth, maturity: Float[Array, " age"]) -> Float[Array, " age"]:
        return self.mean * jnp.exp(jnp.pad(self.deviations, (0, len(maturity) - len(self.deviations)), mode="edge"))


class SplineMortality(eqx.Module):
    """Log mortality as a cubic spline through its values at a few ages. A spline is linear in those values."""

    nodes: Float[Array, " node"]
    basis: Float[Array, "age node"]

    def __call__(self, growth: Growth, maturity: Float[Array, " age"]) -> Float[Array, " age"]:
        return jnp.exp(self.basis @ jnp.log(self.nodes))


class LorenzenMortality(eqx.Module):
    """Mortality as a power of mean length. `scale` is the mortality of the last age class."""

    scale: Float[Array, ""]
    exponent: Float[Array, ""]
    ignore_richards_shape: bool = eqx.field(static=True, default=False)

    def __call__(self, growth: Growth, maturity: Float[Array, " age"]) -> Float[Array, " age"]:
        curve = growth.curve
        if self.ignore_richards_shape:
            curve = VonBertalanffy(curve.first_length, curve.last_length, curve.rate, curve.n_ages)
        length = curve(jnp.arange(float(growth.n_ages))) + growth.offsets()
        # A trial offset can make a mean length negative.
        return self.scale * (bend_above_zero(length, SHORTEST) / curve.last_length) ** self.exponent
