"""The fishing intensities that take given catches from the fish of one step."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.dynamics.mortality_cap import MortalityCap

TOLERANCE = 1e-10
MAX_ITERATIONS = 1000

BySlot = Float[Array, "*step region slot"]
ByAge = Float[Array, "*step region age"]


class Catches(eqx.Module):
    """Catches to be taken, each in a slot of its region. An empty slot has a catch of zero.

    `value` is selectivity times what one fish adds to the catch: 1, or its weight in tonnes. `reserve` is added to
    the fish available, which bounds the intensity. The fish suffer the solved intensity times `multiplier`.
    """

    catch: BySlot
    selectivity: Float[Array, "*step region slot age"]
    value: Float[Array, "*step region slot age"]
    reserve: BySlot
    multiplier: BySlot

    def mortality(self, intensity: BySlot) -> ByAge:
        return (intensity[..., None] * self.selectivity).sum(-2)

    def available(self, exposure: ByAge) -> BySlot:
        return (self.value * exposure[..., None, :]).sum(-1) + self.reserve

    def improve(self, intensity: BySlot, numbers: ByAge, background: ByAge, cap: MortalityCap) -> BySlot:
        """The Baranov equation (Hampton and Fournier 2001, A.7) as a fixed point: catch over the fish available."""
        return self.catch / self.available(numbers * cap.solved_survival(background + self.mortality(intensity)))


def solve_intensity(catches: Catches, numbers: ByAge, background: ByAge, cap: MortalityCap) -> BySlot:
    """Iterate from no fishing, which rises to the solution and cuts the error by about Z / 2 each time.

    Do not differentiate this: `population.project` has the implicit derivative.
    """

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        intensity, previous, count = state
        return (jnp.abs(intensity - previous) > TOLERANCE * intensity).any() & (count < MAX_ITERATIONS)

    def iterate(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        intensity, _, count = state
        return catches.improve(intensity, numbers, background, cap), intensity, count + 1

    none = jnp.zeros_like(catches.catch)
    return jax.lax.while_loop(unsettled, iterate, (none, none + 1, jnp.zeros((), int)))[0]
