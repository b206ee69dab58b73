"""The yield analysis of Hampton and Fournier (2001): the stock as one region, fished for ever in one pattern."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from mfcl_jax.advice.per_recruit import AtAge, biomass_per_recruit, yield_per_recruit
from mfcl_jax.numerics.maximum import maximise
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt

Scalar = Float[Array, ""]

# The search for a maximum runs over these fishing mortalities per period, at the most heavily fished age.
SEARCHED_MORTALITY = (1e-5, 1e3)
SEARCH_POINTS = 200


class Equilibrium(NamedTuple):
    """Catch and recruits are per period. All but the yield per recruit are zero where the stock cannot persist."""

    catch: Scalar
    spawning_biomass: Scalar
    total_biomass: Scalar
    recruits: Scalar
    yield_per_recruit: Scalar


class YieldAnalysis(eqx.Module):
    """Equilibria against a multiplier on `fishing`. Weights are in the curve's unit of spawning biomass."""

    fishing: AtAge
    natural: AtAge
    weight: AtAge
    spawning_output: AtAge
    curve: BevertonHolt
    ages: AgeAxis | None = eqx.field(default=None, kw_only=True)

    def __call__(self, multiplier: Float[ArrayLike, ""]) -> Equilibrium:
        fishing = self.fishing * multiplier
        spawning = biomass_per_recruit(fishing, self.natural, self.spawning_output, self.ages)
        # Under very heavy fishing no recruit lives to spawn.
        recruits = jnp.maximum(self.curve.equilibrium_recruits(spawning + 1e-60), 0)
        caught = yield_per_recruit(fishing, self.natural, self.weight, self.ages)
        total = biomass_per_recruit(fishing, self.natural, self.weight, self.ages)
        return Equilibrium(recruits * caught, recruits * spawning, recruits * total, recruits, caught)

    def multiplier_at_msy(self) -> tuple[Scalar, Bool[Array, ""]]:
        """The multiplier that gives the most catch, and whether there is one.

        There is none without fishing, if the stock cannot replace itself, or if catch rises for ever.
        """
        highest = self.fishing.max()
        grid = jnp.geomspace(*SEARCHED_MORTALITY, SEARCH_POINTS) / jnp.where(highest > 0, highest, 1)
        multiplier, found = maximise(lambda multiplier: self(multiplier).catch, grid)
        # A curve that levels off can have a highest point that is only rounding error.
        return multiplier, found & (self(multiplier).catch > (1 + 1e-9) * self(grid[-1]).catch)
