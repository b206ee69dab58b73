"""Reproductive potential at age (Hoyle, Nicol and Itano 2009, sections 4 and 5)."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.numerics.smooth import soft_floor
from mfcl_jax.processes.growth.curves import Growth
from mfcl_jax.processes.growth.length_at_age import average_over_lengths
from mfcl_jax.processes.growth.weight import WeightAtLength


class SpawningFraction(eqx.Module):
    """The share of mature females of a length that spawn on a day. The printed curve is negative for small fish."""

    maximum: Float[Array, ""]
    rate: Float[Array, ""]
    zero_length: Float[Array, ""]

    def __call__(self, length: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        return -self.maximum * jnp.expm1(-self.rate * soft_floor(length - self.zero_length, 1.0))


class Reproduction(eqx.Module):
    """The factors, besides maturity, that decide what a fish adds to the spawning stock. Each can be left out."""

    fecundity_exponent: Float[Array, ""] | None = None
    spawning_fraction: SpawningFraction | None = None
    females_only: bool = eqx.field(static=True, default=False)

    def spawning(self, growth: Growth, maturity: Float[Array, " age"]) -> Float[Array, " age"]:
        """The share of females that are mature and spawning."""
        if self.spawning_fraction is None:
            return maturity
        return maturity * average_over_lengths(self.spawning_fraction, growth.mean_length(), growth.sd_length())

    def batch(self, growth: Growth, weight: WeightAtLength, reference_length: float) -> Float[Array, " age"]:
        """Eggs in a batch, relative to those of a fish of the reference length. By default they go as weight."""
        exponent = weight.exponent if self.fecundity_exponent is None else self.fecundity_exponent
        power_law = WeightAtLength(reference_length**-exponent, exponent)
        return power_law.mean_weight(growth.mean_length(), growth.sd_length())

    def potential(
        self,
        growth: Growth,
        weight: WeightAtLength,
        maturity: Float[Array, " age"],
        female_share: Float[Array, " age"],
    ) -> Float[Array, " age"]:
        """Spawning output per kg of body weight: maturity alone, or the product of the factors with a peak of 1."""
        if self.fecundity_exponent is None and self.spawning_fraction is None and not self.females_only:
            return maturity
        potential = self.spawning(growth, maturity)
        if self.fecundity_exponent is not None:
            potential *= self.batch(growth, weight, 1.0) / weight.mean_weight(growth.mean_length(), growth.sd_length())
        if self.females_only:
            potential *= female_share
        return potential / potential.max()
