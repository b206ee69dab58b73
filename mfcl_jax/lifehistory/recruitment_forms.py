"""Five stock-recruitment curves of one steepness (Kell and others, Figure 3). Pure JAX.

Each gives recruitment from spawning biomass, both as shares of their virgin values. So each passes through (1, 1),
and through (0.2, steepness).
"""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt


def beverton_holt(steepness: Array) -> BevertonHolt:
    return BevertonHolt.from_steepness(steepness, (1 - steepness) / (5 * steepness - 1), jnp.ones(()))


class Ricker(eqx.Module):
    """Recruitment falls again in a large stock."""

    steepness: Float[Array, ""]

    def __call__(self, spawning: ArrayLike) -> Array:
        return (5 * self.steepness) ** (1.25 * (1 - spawning)) * spawning


class Cushing(eqx.Module):
    """A power of spawning biomass. Its slope at the origin is infinite, so no fishing can end the stock."""

    steepness: Float[Array, ""]

    def __call__(self, spawning: ArrayLike) -> Array:
        return jnp.power(spawning, jnp.log(self.steepness) / jnp.log(0.2))


class Shepherd(eqx.Module):
    """Beverton and Holt's curve at a `shape` of 1, and domed above that."""

    steepness: Float[Array, ""]
    shape: Float[Array, ""]

    def __call__(self, spawning: ArrayLike) -> Array:
        crowding = (5 * self.steepness - 1) / (1 - 5 * self.steepness * 0.2**self.shape)
        return spawning * (1 + crowding) / (1 + crowding * spawning**self.shape)


class HockeyStick(eqx.Module):
    """In proportion to spawning biomass, up to virgin recruitment."""

    steepness: Float[Array, ""]

    def __call__(self, spawning: ArrayLike) -> Array:
        return jnp.minimum(5 * self.steepness * spawning, 1.0)


FORMS = {
    "beverton_holt": beverton_holt,
    "ricker": Ricker,
    "cushing": Cushing,
    "shepherd": Shepherd,
    "hockey_stick": HockeyStick,
}
