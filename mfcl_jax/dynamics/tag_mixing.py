"""Fishing mortality on tags that have not yet mixed, solved from their recaptures (Hampton and Fournier 2001, B.3).

A *place* is one release group in one region and step, and has a *slot* for each fishery that recaptured tags there.
Each place is a small system of equations, and all are solved side by side.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.dynamics.steps import mean_survival

# Newton's method squares the error, so the step after one of this size would be lost in rounding.
TOLERANCE = 1e-7
MAX_ITERATIONS = 60
# With these, some finite mortality takes any removals, even from a place or ages that hold no tags.
LEAST_TAGS, LEAST_SELECTIVITY = 1e-30, 1e-20

BySlot = Float[Array, " slot"]
ByAge = Float[Array, "place age"]
Matrices = Float[Array, "rank rank place"]


class Slots(NamedTuple):
    """Which slots compete for the same tags. Most places have one or two, so they are listed rather than padded.

    A slot's *rank* is its number within its place. In `slot_at`, `pair_at` and `rank`, one past the last means none.
    """

    place: Int[Array, "*step slot"]
    rank: Int[Array, "*step slot"]
    slot_at: Int[Array, "*step rank place"]
    first: Int[Array, "*step pair"]
    second: Int[Array, "*step pair"]
    pair_at: Int[Array, "*step rank rank place"]

    def total(self, values: Float[Array, "slot *age"]) -> Float[Array, "place *age"]:
        return jax.ops.segment_sum(values, self.place, self.slot_at.shape[-1])


class Removals(NamedTuple):
    """The equations to solve. Tags and removals are shares of all the tags in their place."""

    removed: BySlot
    tags: ByAge
    selectivity: Float[Array, "slot age"]
    other_mortality: ByAge


class MixingSolver(eqx.Module):
    """Finds the fishing mortality that removes given numbers of tags, or as many of them as the limit allows."""

    minimum_survival: Float[Array, ""]
    easing: Float[Array, ""]

    def by_fishery(
        self, slots: Slots, removed: BySlot, tags: ByAge, selectivity: Float[Array, "slot age"], other_mortality: ByAge
    ) -> tuple[Float[Array, "slot age"], Float[Array, " place"]]:
        """Fishing mortality in the shape of each selectivity, and the squared shortfall of survival."""
        tags, selectivity = tags + LEAST_TAGS, selectivity + LEAST_SELECTIVITY
        present = tags.sum(axis=1)
        # Past `most`, removals are scaled down so that survival nears its minimum along a hyperbola, with no kink.
        most = 1 - self.minimum_survival - self.easing
        shortfall = jnp.maximum(slots.total(removed) / present - most, 0)
        scale = (most + self.easing * shortfall / (self.easing + shortfall)) / (most + shortfall)
        removed = removed * (scale / present)[slots.place]
        intensity = solve(slots, Removals(removed, tags / present[:, None], selectivity, other_mortality))
        return intensity[:, None] * selectivity, shortfall**2

    def by_age(
        self, slots: Slots, removed: Float[Array, "slot age"], tags: ByAge, other_mortality: ByAge
    ) -> tuple[Float[Array, "slot age"], Float[Array, " place"]]:
        """The same with no selectivity: each age is solved apart."""
        each_age = jax.vmap(self.by_fishery, in_axes=(None, 1, 1, None, 1), out_axes=1)
        alike = jnp.ones((len(removed), 1))
        mortality, penalty = each_age(slots, removed, tags[..., None], alike, other_mortality[..., None])
        return mortality[..., 0], penalty.sum(axis=1)


@jax.custom_jvp
def solve(slots: Slots, removals: Removals) -> BySlot:
    """Each slot's fishing intensity, by Newton's method. Catch is concave in it, so the steps rise to the solution."""

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        _, moving, count = state
        return moving & (count < MAX_ITERATIONS)

    def iterate(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        intensity, _, count = state
        step = _newton_step(slots, intensity, removals, _excess(slots, intensity, removals))
        return jnp.maximum(intensity - step, intensity / 10), (jnp.abs(step) > TOLERANCE * intensity).any(), count + 1

    start = removals.removed / _selected(slots, removals, removals.tags)
    return jax.lax.while_loop(unsettled, iterate, (start, jnp.array(True), jnp.array(0)))[0]


@solve.defjvp
def _differentiate(primals: tuple[Slots, Removals], tangents: tuple[Slots, Removals]) -> tuple[BySlot, BySlot]:
    """The implicit derivative. It is written in terms of `solve`, so it has derivatives of its own."""
    slots, removals = primals
    intensity = solve(slots, removals)
    _, change = jax.jvp(lambda removals: _excess(slots, intensity, removals), (removals,), tangents[1:])
    return intensity, -_newton_step(slots, intensity, removals, change)


def _total_mortality(slots: Slots, intensity: BySlot, removals: Removals) -> ByAge:
    return removals.other_mortality + slots.total(intensity[:, None] * removals.selectivity)


def _selected(slots: Slots, removals: Removals, tags: ByAge) -> BySlot:
    return (removals.selectivity * tags[slots.place]).sum(axis=1)


def _excess(slots: Slots, intensity: BySlot, removals: Removals) -> BySlot:
    exposure = removals.tags * mean_survival(_total_mortality(slots, intensity, removals))
    return intensity * _selected(slots, removals, exposure) - removals.removed


def _newton_step(slots: Slots, intensity: BySlot, removals: Removals, excess: BySlot) -> BySlot:
    """The change in intensity that would add `excess` to the catches."""
    mortality, selectivity = _total_mortality(slots, intensity, removals), removals.selectivity
    alive, slope = jax.jvp(mean_survival, (mortality,), (jnp.ones_like(mortality),))
    available = _selected(slots, removals, removals.tags * alive)
    overlap = selectivity[slots.first] * selectivity[slots.second]
    competition = (overlap * (removals.tags * slope)[slots.place[slots.first]]).sum(axis=1)
    crowding = jnp.append((intensity / available)[slots.first] * competition, 0)[slots.pair_at]
    inverse = _invert(jnp.eye(len(crowding))[..., None] + crowding)
    step = (inverse * jnp.append(excess / available, 0)[slots.slot_at][None]).sum(axis=1)
    return step.at[slots.rank, slots.place].get(mode="fill", fill_value=0)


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
