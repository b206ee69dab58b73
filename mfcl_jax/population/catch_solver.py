"""The fishing intensities that take given catches from the fish of one step."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.numerics.lookup import take
from mfcl_jax.numerics.roots import fixed_point
from mfcl_jax.population.gear import Gear
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap

TOLERANCE = 1e-10
MAX_ITERATIONS = 1000

BySlot = Float[Array, "*step region slot"]
ByAge = Float[Array, "*step region age"]


class Catches(eqx.Module):
    """Catches to be taken, each in a slot of its region. An empty slot has a catch of zero.

    `value` is selectivity times what one fish adds to the catch: 1, or its weight in tonnes. `reserve` is added to
    the fish available, which bounds the intensity. The fish suffer the solved intensity times any `multiplier`.
    """

    catch: BySlot
    selectivity: Float[Array, "*step region slot age"]
    value: Float[Array, "*step region slot age"]
    reserve: BySlot
    multiplier: BySlot | None = None

    def mortality(self, intensity: BySlot) -> ByAge:
        return jnp.einsum("...k,...ka->...a", intensity, self.selectivity)

    def caught(self, exposure: ByAge) -> BySlot:
        return jnp.einsum("...a,...ka->...k", exposure, self.value)

    def available(self, exposure: ByAge) -> BySlot:
        return self.caught(exposure) + self.reserve

    def at(self, step: Array) -> "Catches":
        return _in_step(self, step)


class FleetCatches(eqx.Module):
    """The same for every step of a fleet, whose slots share the rows of one selectivity table."""

    catch: BySlot
    reserve: BySlot
    multiplier: BySlot | None
    gear: Gear
    selectivity: Float[Array, "row age"]
    tonnes: Float[Array, "step age"]

    def mortality(self, intensity: BySlot) -> ByAge:
        return self.gear.mortality(intensity, self.selectivity, self.catch.shape[:2])

    def available(self, exposure: ByAge) -> BySlot:
        return self.gear.available(exposure, self.selectivity, self.tonnes) + self.reserve

    def at(self, step: Array) -> Catches:
        by_step = self.catch, self.reserve, self.multiplier, self.gear, self.tonnes
        catch, reserve, multiplier, gear, tonnes = _in_step(by_step, step)
        selected = take(self.selectivity, gear.row)
        value = selected * jnp.where(gear.in_weight[..., None], tonnes[None, None], 1.0)
        return Catches(catch, selected, value, reserve, multiplier)


AnyCatches = Catches | FleetCatches


def _in_step(by_step: Any, step: Array) -> Any:
    return jax.tree.map(lambda leaf: take(leaf, step), by_step)


def improve(catches: AnyCatches, intensity: BySlot, numbers: ByAge, background: ByAge, cap: MortalityCap) -> BySlot:
    """The Baranov equation (Hampton and Fournier 2001, A.7) as a fixed point: catch over the fish available."""
    return catches.catch / catches.available(numbers * cap.solved_survival(background + catches.mortality(intensity)))


class Solution(NamedTuple):
    intensity: BySlot
    iterations: Float[Array, ""]


def solve_intensity(catches: AnyCatches, numbers: ByAge, background: ByAge, cap: MortalityCap) -> Solution:
    """Iterate from no fishing, which rises to the solution and cuts the error by about Z / 2 each time.

    Do not differentiate this: `population.project` has the implicit derivative.
    """
    improved = partial(improve, catches, numbers=numbers, background=background, cap=cap)
    return Solution(*fixed_point(improved, jnp.zeros_like(catches.catch), TOLERANCE, MAX_ITERATIONS))


def with_feedback(direct: BySlot, feedback: Callable[[BySlot], BySlot], iterations: Int[Array, ""]) -> BySlot:
    """The change in intensities that solves change = direct + feedback(change).

    `feedback` is the derivative of `improve` at the solution, so iterating it converges as fast as the solve did, and
    needs all of its iterations but the last, which only confirmed the answer. That is cheaper than forming and
    inverting its matrix.
    """

    def iterate(equations: Callable[[BySlot], BySlot], target: BySlot) -> BySlot:
        return jax.lax.fori_loop(2, iterations, lambda _, change: target + (change - equations(change)), target)

    return jax.lax.custom_linear_solve(lambda change: change - feedback(change), direct, iterate, iterate)
