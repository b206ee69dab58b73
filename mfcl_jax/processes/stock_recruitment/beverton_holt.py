"""The Beverton-Holt stock-recruitment curve."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


class BevertonHolt(eqx.Module):
    """Recruits in a period from spawning biomass in tonnes (Hampton and Fournier 2001, D.6)."""

    maximum: Float[Array, ""]
    half_saturation: Float[Array, ""]

    @classmethod
    def from_steepness(cls, steepness: Array, half_saturation: Array, unfished_per_recruit: Array) -> "BevertonHolt":
        """The curve of a given steepness, where a recruit gives `unfished_per_recruit` tonnes of spawning biomass."""
        return cls(4 * steepness / (1 - steepness) * half_saturation / unfished_per_recruit, half_saturation)

    @classmethod
    def from_height(cls, steepness: Array, height: Array, unfished_per_recruit: Array) -> "BevertonHolt":
        """The same, from the tonnes of spawning biomass that the maximum recruitment would support without fishing.

        The half-saturation falls to 0 as steepness rises to 1, but the height hardly moves.
        """
        return cls(height / unfished_per_recruit, height * (1 - steepness) / (4 * steepness))

    def __call__(self, spawning_biomass: ArrayLike) -> Array:
        crowding = self.half_saturation + spawning_biomass
        # At a steepness of 1 with no spawners, the curve is 0 / 0.
        return self.maximum * spawning_biomass / jnp.where(crowding == 0, 1.0, crowding)

    def steepness(self, unfished_per_recruit: ArrayLike) -> Array:
        """Recruitment at a fifth of unfished spawning biomass, as a share of unfished recruitment."""
        replacement = self.maximum * unfished_per_recruit
        return replacement / (4 * self.half_saturation + replacement)

    def equilibrium_recruits(self, spawning_per_recruit: ArrayLike) -> Array:
        """The recruitment that just replaces itself. It is negative where the stock cannot persist."""
        return self.maximum - self.half_saturation / spawning_per_recruit
