"""Fishing mortality on tags that have not yet mixed, solved from their recaptures (Hampton and Fournier 2001, B.3).

With N tags, other mortality M and R recaptures by a fishery, its fishing mortality F satisfies the catch equation

    R = F N (1 - exp(-Z)) / Z,    Z = M + the sum of every fishery's F.

A *place* is one release group in one region and step. It has a *removal* for each fishery that recaptured tags there.
Each place is a small system of equations, and all are solved side by side.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.numerics.implicit import invert_each, solve_from_below
from mfcl_jax.numerics.lookup import add_up, take
from mfcl_jax.numerics.slopes import with_slope
from mfcl_jax.numerics.survival import mean_survival

# With these, some finite mortality takes any removals, even from a place or ages that hold no tags.
LEAST_TAGS, LEAST_SELECTIVITY = 1e-30, 1e-20

ByRemoval = Float[Array, " removal"]
ByAge = Float[Array, "place age"]


class Removals(NamedTuple):
    """Which removals compete for the same tags. Most places have one or two, so they are listed rather than padded.

    A removal's *rank* is its number within its place. In `removal_at`, `pair_at` and `rank`, one past the last means
    none. Places with several removals come first, and pairs and ranks are listed only for those *shared* places.
    """

    place: Int[Array, "*step removal"]
    rank: Int[Array, "*step removal"]
    removal_at: Int[Array, "*step rank shared"]
    first: Int[Array, "*step pair"]
    second: Int[Array, "*step pair"]
    pair_at: Int[Array, "*step rank rank shared"]

    def total(self, values: Float[Array, " removal *age"], n_places: int) -> Float[Array, " place *age"]:
        return add_up(values, self.place, n_places)


class MixingSolver(eqx.Module):
    """Finds the fishing mortality that removes given numbers of tags, or as many of them as the limit allows.

    Both methods also return each place's squared shortfall of survival.
    """

    minimum_survival: Float[Array, ""]
    easing: Float[Array, ""]

    def by_fishery(
        self,
        removals: Removals,
        removed: ByRemoval,
        tags: ByAge,
        selectivity: Float[Array, "removal age"],
        other_mortality: ByAge,
    ) -> tuple[Float[Array, "removal age"], Float[Array, " place"]]:
        """Each fishery's mortality has the shape of its selectivity."""
        tags, selectivity = tags + LEAST_TAGS, selectivity + LEAST_SELECTIVITY
        present = tags.sum(axis=1)
        scale, shortfall = self._limit(removals.total(removed, len(tags)) / present)
        removed = removed * take(scale / present, removals.place)
        multiplier = solve_from_below(
            _SharedTags(removals, removed, tags / present[:, None], selectivity, other_mortality)
        )
        return multiplier[:, None] * selectivity, shortfall**2

    def by_age(
        self, removals: Removals, removed: Float[Array, "removal age"], tags: ByAge, other_mortality: ByAge
    ) -> tuple[Float[Array, "removal age"], Float[Array, " place"]]:
        """Each age is solved apart, and its mortality is divided among the fisheries as its removals are."""
        tags = tags + LEAST_TAGS
        share = removals.total(removed, len(tags)) / tags
        scale, shortfall = self._limit(share)
        per_removal = solve_from_below(_OneAge(share * scale, other_mortality)) * scale / tags
        return removed * take(per_removal, removals.place), (shortfall**2).sum(axis=1)

    def _limit(self, share: Array) -> tuple[Array, Array]:
        """The factor on removals by which survival nears its minimum along a hyperbola, with no kink at the join."""
        most = 1 - self.minimum_survival - self.easing
        shortfall = jnp.maximum(share - most, 0)
        return (most + self.easing * shortfall / (self.easing + shortfall)) / (most + shortfall), shortfall


class _OneAge(NamedTuple):
    """The catch equation for each element. The unknown is fishing mortality over the share of tags `removed`."""

    removed: ByAge
    other_mortality: ByAge

    def start(self) -> ByAge:
        return 1 / mean_survival(self.other_mortality - jnp.log1p(-self.removed))

    def excess(self, ratio: ByAge) -> ByAge:
        return ratio * mean_survival(self.other_mortality + ratio * self.removed) - 1

    def newton_step(self, ratio: ByAge, excess: ByAge) -> ByAge:
        return excess / jax.jvp(self.excess, (ratio,), (jnp.ones_like(ratio),))[1]


class _SharedTags(NamedTuple):
    """A catch equation for each removal. The unknowns are multipliers; `tags` and `removed` are shares of a place."""

    removals: Removals
    removed: ByRemoval
    tags: ByAge
    selectivity: Float[Array, "removal age"]
    other_mortality: ByAge

    def start(self) -> ByRemoval:
        least_fishing = -jnp.log1p(-self.removals.total(self.removed, len(self.tags)))
        return self.removed / self._selected(self.tags * mean_survival(self.other_mortality + least_fishing[:, None]))

    def excess(self, multiplier: ByRemoval) -> ByRemoval:
        return multiplier * self._selected(self.tags * mean_survival(self._mortality(multiplier))) - self.removed

    def newton_step(self, multiplier: ByRemoval, excess: ByRemoval) -> ByRemoval:
        removals, selectivity = self.removals, self.selectivity
        alive, slope = with_slope(mean_survival, self._mortality(multiplier))
        available, loss = self._selected(self.tags * alive), self.tags * slope
        alone = excess / (available + multiplier * (selectivity**2 * take(loss, removals.place)).sum(axis=1))

        overlap = take(selectivity, removals.first) * take(selectivity, removals.second)
        competition = (overlap * take(loss, take(removals.place, removals.first))).sum(axis=1)
        crowding = take(jnp.append(take(multiplier / available, removals.first) * competition, 0), removals.pair_at)
        inverse = invert_each(jnp.eye(len(crowding))[..., None] + crowding)
        together = (inverse * take(jnp.append(excess / available, 0), removals.removal_at)[None]).sum(axis=1)
        together = together.at[removals.rank, removals.place].get(mode="fill", fill_value=0)
        return jnp.where(removals.place < crowding.shape[-1], together, alone)

    def _mortality(self, multiplier: ByRemoval) -> ByAge:
        return self.other_mortality + self.removals.total(multiplier[:, None] * self.selectivity, len(self.tags))

    def _selected(self, tags: ByAge) -> ByRemoval:
        return (self.selectivity * take(tags, self.removals.place)).sum(axis=1)
