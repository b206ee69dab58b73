"""Fishing mortality on tags that have not yet mixed, solved from their recaptures (Hampton and Fournier 2001, B.3).

A *place* is one release group in one region and step, and has a *slot* for each fishery that recaptured tags there.
Each place is a small system of equations, and all are solved side by side.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.numerics.lookup import add_up, take
from mfcl_jax.numerics.roots import fixed_point
from mfcl_jax.numerics.slopes import with_slope
from mfcl_jax.numerics.survival import mean_survival

# Newton's method squares the error, so the step after one of this size would be lost in rounding.
TOLERANCE = 1e-7
MAX_ITERATIONS = 60
# With these, some finite mortality takes any removals, even from a place or ages that hold no tags.
LEAST_TAGS, LEAST_SELECTIVITY = 1e-30, 1e-20

BySlot = Float[Array, " slot"]
ByAge = Float[Array, "place age"]
Matrices = Float[Array, "rank rank shared"]


class Slots(NamedTuple):
    """Which slots compete for the same tags. Most places have one or two, so they are listed rather than padded.

    A slot's *rank* is its number within its place. In `slot_at`, `pair_at` and `rank`, one past the last means none.
    Places with several slots come first. Pairs and ranks are listed only as far as the last of those *shared* places.
    """

    place: Int[Array, "*step slot"]
    rank: Int[Array, "*step slot"]
    slot_at: Int[Array, "*step rank shared"]
    first: Int[Array, "*step pair"]
    second: Int[Array, "*step pair"]
    pair_at: Int[Array, "*step rank rank shared"]

    def total(self, values: Float[Array, " slot *age"], n_places: int) -> Float[Array, " place *age"]:
        return add_up(values, self.place, n_places)


class MixingSolver(eqx.Module):
    """Finds the fishing mortality that removes given numbers of tags, or as many of them as the limit allows.

    Both methods also return each place's squared shortfall of survival.
    """

    minimum_survival: Float[Array, ""]
    easing: Float[Array, ""]

    def by_fishery(
        self, slots: Slots, removed: BySlot, tags: ByAge, selectivity: Float[Array, "slot age"], other_mortality: ByAge
    ) -> tuple[Float[Array, "slot age"], Float[Array, " place"]]:
        """Each fishery's mortality has the shape of its selectivity."""
        tags, selectivity = tags + LEAST_TAGS, selectivity + LEAST_SELECTIVITY
        present = tags.sum(axis=1)
        scale, shortfall = self._limit(slots.total(removed, len(tags)) / present)
        removed = removed * take(scale / present, slots.place)
        intensity = solve(_SharedTags(slots, removed, tags / present[:, None], selectivity, other_mortality))
        return intensity[:, None] * selectivity, shortfall**2

    def by_age(
        self, slots: Slots, removed: Float[Array, "slot age"], tags: ByAge, other_mortality: ByAge
    ) -> tuple[Float[Array, "slot age"], Float[Array, " place"]]:
        """Each age is solved apart, and its mortality is divided among the fisheries as its removals are."""
        tags = tags + LEAST_TAGS
        share = slots.total(removed, len(tags)) / tags
        scale, shortfall = self._limit(share)
        per_removal = solve(_OneAge(share * scale, other_mortality)) * scale / tags
        return removed * take(per_removal, slots.place), (shortfall**2).sum(axis=1)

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
    """The catch equations of all slots. The unknowns are intensities; tags and removals are shares of their place."""

    slots: Slots
    removed: BySlot
    tags: ByAge
    selectivity: Float[Array, "slot age"]
    other_mortality: ByAge

    def start(self) -> BySlot:
        least_fishing = -jnp.log1p(-self.slots.total(self.removed, len(self.tags)))
        return self.removed / self._selected(self.tags * mean_survival(self.other_mortality + least_fishing[:, None]))

    def excess(self, intensity: BySlot) -> BySlot:
        return intensity * self._selected(self.tags * mean_survival(self._mortality(intensity))) - self.removed

    def newton_step(self, intensity: BySlot, excess: BySlot) -> BySlot:
        slots, selectivity = self.slots, self.selectivity
        alive, slope = with_slope(mean_survival, self._mortality(intensity))
        available, loss = self._selected(self.tags * alive), self.tags * slope
        alone = excess / (available + intensity * (selectivity**2 * take(loss, slots.place)).sum(axis=1))

        overlap = take(selectivity, slots.first) * take(selectivity, slots.second)
        competition = (overlap * take(loss, take(slots.place, slots.first))).sum(axis=1)
        crowding = take(jnp.append(take(intensity / available, slots.first) * competition, 0), slots.pair_at)
        inverse = _invert(jnp.eye(len(crowding))[..., None] + crowding)
        together = (inverse * take(jnp.append(excess / available, 0), slots.slot_at)[None]).sum(axis=1)
        together = together.at[slots.rank, slots.place].get(mode="fill", fill_value=0)
        return jnp.where(slots.place < crowding.shape[-1], together, alone)

    def _mortality(self, intensity: BySlot) -> ByAge:
        return self.other_mortality + self.slots.total(intensity[:, None] * self.selectivity, len(self.tags))

    def _selected(self, tags: ByAge) -> BySlot:
        return (self.selectivity * take(tags, self.slots.place)).sum(axis=1)


Equations = _OneAge | _SharedTags


@jax.custom_jvp
def solve(equations: Equations) -> Array:
    """Newton's method. Catch is concave in fishing mortality, so from below the steps rise to the solution."""

    def improve(unknown: Array) -> Array:
        return jnp.maximum(unknown - equations.newton_step(unknown, equations.excess(unknown)), unknown / 10)

    return fixed_point(improve, equations.start(), TOLERANCE, MAX_ITERATIONS)[0]


@solve.defjvp
def _differentiate(primals: tuple[Equations], tangents: tuple[Equations]) -> tuple[Array, Array]:
    """The implicit derivative. It is written in terms of `solve`, so it has derivatives of its own."""
    (equations,) = primals
    solution = solve(equations)
    _, change = jax.jvp(lambda equations: equations.excess(solution), primals, tangents)
    return solution, -equations.newton_step(solution, change)


def _invert(matrices: Matrices) -> Matrices:
    """Gauss-Jordan elimination in every place at once, where LAPACK would be called once for each.

    Scaling its rows makes each matrix positive definite, so no pivoting is needed.
    """

    def eliminate(matrices: Matrices, pivot: Array) -> tuple[Matrices, None]:
        here = jnp.arange(len(matrices)) == pivot
        column = matrices[:, pivot]
        swapped = jnp.where(here[None, :, None], here[:, None, None].astype(float), matrices)
        row = (swapped[pivot] / column[pivot][None])[None]
        return jnp.where(here[:, None, None], row, swapped - column[:, None] * row), None

    return jax.lax.scan(eliminate, matrices, jnp.arange(len(matrices)))[0]
