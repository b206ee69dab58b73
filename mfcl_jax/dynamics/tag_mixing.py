"""Fishing mortality on tags that have not yet mixed, solved from their recaptures (Hampton and Fournier 2001, B.3).

A *place* is one release group in one region and step; each fishery that recaptured tags there has a *slot*. Places
are the last axis, so that the many small systems of equations are solved side by side.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.dynamics.steps import mean_survival

# Newton's method squares the error, so the step after one of this size would be lost in rounding.
TOLERANCE = 1e-7
MAX_ITERATIONS = 60
# With these, some finite mortality takes any removals, even from a place or ages that hold no tags.
LEAST_TAGS, LEAST_SELECTIVITY = 1e-30, 1e-20

BySlot = Float[Array, "slot place"]


class Removals(NamedTuple):
    """The equations to solve. Tags and removals are shares of all the tags in their place."""

    removed: BySlot
    tags: Float[Array, "age place"]
    selectivity: Float[Array, "slot age place"]
    other_mortality: Float[Array, "age place"]


class MixingSolver(eqx.Module):
    """Finds the fishing mortality that removes given numbers of tags, or as many of them as the limit allows."""

    minimum_survival: Float[Array, ""]
    easing: Float[Array, ""]

    def by_fishery(
        self,
        removed: BySlot,
        tags: Float[Array, "age place"],
        selectivity: Float[Array, "slot age place"],
        other_mortality: Float[Array, "age place"],
    ) -> tuple[Float[Array, "slot age place"], Float[Array, " place"]]:
        """Fishing mortality in the shape of each selectivity, and the squared shortfall of survival."""
        tags, selectivity = tags + LEAST_TAGS, selectivity + LEAST_SELECTIVITY
        total = tags.sum(0, keepdims=True)
        removed, shortfall = self._limit(removed / total)
        intensity = solve(Removals(removed, tags / total, selectivity, other_mortality))
        return intensity[:, None] * selectivity, shortfall**2

    def by_age(
        self,
        removed: Float[Array, "slot age place"],
        tags: Float[Array, "age place"],
        other_mortality: Float[Array, "age place"],
    ) -> tuple[Float[Array, "slot age place"], Float[Array, " place"]]:
        """The same with no selectivity: each age is a place of its own."""
        flat = removed.reshape(len(removed), -1)
        mortality, penalty = self.by_fishery(
            flat, tags.reshape(1, -1), jnp.ones_like(flat)[:, None], other_mortality.reshape(1, -1)
        )
        return mortality.reshape(removed.shape), penalty.reshape(tags.shape).sum(0)

    def _limit(self, removed: BySlot) -> tuple[BySlot, Float[Array, " place"]]:
        """Scale removals down so that survival nears its minimum along a hyperbola, with no kink where it joins."""
        most = 1 - self.minimum_survival - self.easing
        shortfall = jnp.maximum(removed.sum(0) - most, 0)
        allowed = most + self.easing * shortfall / (self.easing + shortfall)
        return removed * (allowed / (most + shortfall))[None], shortfall


@jax.custom_jvp
def solve(removals: Removals) -> BySlot:
    """Each slot's fishing intensity, by Newton's method. Catch is concave in it, so the steps rise to the solution."""

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        _, moving, count = state
        return moving & (count < MAX_ITERATIONS)

    def iterate(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        intensity, _, count = state
        step = _times(_inverse_jacobian(intensity, removals), _excess(intensity, removals))
        return jnp.maximum(intensity - step, intensity / 10), (jnp.abs(step) > TOLERANCE * intensity).any(), count + 1

    start = removals.removed / (removals.selectivity * removals.tags[None]).sum(1)
    return jax.lax.while_loop(unsettled, iterate, (start, jnp.array(True), jnp.array(0)))[0]


@solve.defjvp
def _differentiate(primals: tuple[Removals], tangents: tuple[Removals]) -> tuple[BySlot, BySlot]:
    """The implicit derivative. It is written in terms of `solve`, so it has derivatives of its own."""
    intensity = solve(*primals)
    _, change = jax.jvp(lambda removals: _excess(intensity, removals), primals, tangents)
    return intensity, -_times(_inverse_jacobian(intensity, *primals), change)


def _total_mortality(intensity: BySlot, removals: Removals) -> Float[Array, "age place"]:
    return removals.other_mortality + (intensity[:, None] * removals.selectivity).sum(0)


def _excess(intensity: BySlot, removals: Removals) -> BySlot:
    exposure = removals.tags * mean_survival(_total_mortality(intensity, removals))
    return intensity * (removals.selectivity * exposure[None]).sum(1) - removals.removed


def _inverse_jacobian(intensity: BySlot, removals: Removals) -> Float[Array, "slot slot place"]:
    mortality, selectivity = _total_mortality(intensity, removals), removals.selectivity
    alive, slope = jax.jvp(mean_survival, (mortality,), (jnp.ones_like(mortality),))
    selected = selectivity * removals.tags[None]
    competition = ((selected * slope[None])[:, None] * selectivity[None]).sum(2)
    diagonal = jnp.eye(len(intensity))[..., None] * (selected * alive[None]).sum(1)[:, None]
    return _invert(diagonal + intensity[:, None] * competition)


def _invert(matrices: Float[Array, "slot slot place"]) -> Float[Array, "slot slot place"]:
    """Gauss-Jordan elimination in every place at once, where LAPACK would be called once for each.

    Scaling its rows makes each matrix positive definite, so no pivoting is needed.
    """
    size = len(matrices)
    for slot in range(size):
        here = jnp.arange(size) == slot
        identity = (jnp.arange(size)[:, None] == slot) & here[None]
        swapped = jnp.where(here[None, :, None], identity[..., None].astype(float), matrices)
        row = swapped[slot : slot + 1] / matrices[slot : slot + 1, slot : slot + 1]
        matrices = jnp.where(here[:, None, None], row, swapped - matrices[:, slot : slot + 1] * row)
    return matrices


def _times(matrices: Float[Array, "slot slot place"], vectors: BySlot) -> BySlot:
    return (matrices * vectors[None]).sum(1)
