"""The fishing multipliers that take given catches from the fish of one step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.numerics.lookup import take
from mfcl_jax.numerics.roots import fixed_point
from mfcl_jax.population.incidents import IncidentIndex
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap

TOLERANCE = 1e-10
MAX_ITERATIONS = 1000

BySlot = Float[Array, "*step region slot"]
ByAge = Float[Array, "*step region age"]


class Catches(eqx.Module):
    """Catches to be taken. A slot is a catch's place among those of its region, and an empty one has a catch of zero.

    `value` is selectivity times what one fish adds to the catch: 1, or its weight in tonnes. `reserve` is added to
    the fish available, which bounds the multiplier. The fish suffer the solved multiplier times any `factor`.
    """

    catch: BySlot
    selectivity: Float[Array, "*step region slot age"]
    value: Float[Array, "*step region slot age"]
    reserve: BySlot
    factor: BySlot | None = None

    def mortality(self, multiplier: BySlot) -> ByAge:
        return jnp.einsum("...k,...ka->...a", multiplier, self.selectivity)

    def caught(self, mean_abundance: ByAge) -> BySlot:
        return jnp.einsum("...a,...ka->...k", mean_abundance, self.value)

    def available(self, mean_abundance: ByAge) -> BySlot:
        return self.caught(mean_abundance) + self.reserve


class CatchSeries(eqx.Module):
    """The same for every step, with slots that share the rows of one selectivity table."""

    catch: BySlot
    reserve: BySlot
    factor: BySlot | None
    incidents: IncidentIndex
    selectivity: Float[Array, "row age"]
    tonnes: Float[Array, "step age"]

    def mortality(self, multiplier: BySlot) -> ByAge:
        return self.incidents.mortality(multiplier, self.selectivity, self.catch.shape[:2])

    def available(self, mean_abundance: ByAge) -> BySlot:
        return self.incidents.available(mean_abundance, self.selectivity, self.tonnes) + self.reserve

    def at(self, step: Array) -> Catches:
        by_step = self.catch, self.reserve, self.factor, self.incidents.row, self.incidents.in_weight, self.tonnes
        catch, reserve, factor, row, in_weight, tonnes = jax.tree.map(lambda leaf: take(leaf, step), by_step)
        selected = take(self.selectivity, row)
        value = selected * jnp.where(in_weight[..., None], tonnes[None, None], 1.0)
        return Catches(catch, selected, value, reserve, factor)


AnyCatches = Catches | CatchSeries
_Given = tuple[AnyCatches, ByAge, ByAge, MortalityCap]


class Solution(NamedTuple):
    multiplier: BySlot
    iterations: Float[Array, ""]


def uncapped_mortality(known: ByAge, catches: AnyCatches, multiplier: BySlot) -> ByAge:
    """The mortality that was known beforehand, plus that of the solved catches."""
    return known + catches.mortality(multiplier if catches.factor is None else catches.factor * multiplier)


def solve_catches(catches: AnyCatches, numbers: ByAge, known: ByAge, cap: MortalityCap) -> Solution:
    """Iterate from no fishing, which rises to the solution and cuts the error by about Z / 2 each time."""
    return _solve((catches, numbers, known, cap))


def _improve(given: _Given, multiplier: BySlot) -> BySlot:
    """The Baranov equation (Hampton and Fournier 2001, A.7) as a fixed point: catch over the fish available."""
    catches, numbers, known, cap = given
    return catches.catch / catches.available(numbers * cap.solved_survival(known + catches.mortality(multiplier)))


@eqx.filter_custom_jvp
def _solve(given: _Given) -> Solution:
    none = jnp.zeros_like(given[0].catch)
    return Solution(*fixed_point(lambda guess: _improve(given, guess), none, TOLERANCE, MAX_ITERATIONS))


@_solve.def_jvp
def _differentiate(primals: tuple[_Given], tangents: tuple[Any]) -> tuple[Solution, Solution]:
    """Differentiate the equation at its solution, and not the iterations that found it."""
    multiplier, iterations = solution = _solve(*primals)
    direct = eqx.filter_jvp(lambda given: _improve(given, multiplier), primals, tangents)[1]
    feedback = jax.linearize(lambda guess: _improve(primals[0], guess), multiplier)[1]
    change = jnp.zeros_like(multiplier) if direct is None else with_feedback(direct, feedback, iterations.astype(int))
    return solution, Solution(change, jnp.zeros_like(iterations))


def with_feedback(direct: BySlot, feedback: Callable[[BySlot], BySlot], iterations: Int[Array, ""]) -> BySlot:
    """The change in multipliers that solves change = direct + feedback(change).

    `feedback` is the derivative of the fixed point's equation at the solution, so iterating it converges as fast as the
    solve did, and needs all of its iterations but the last, which only confirmed the answer. That is cheaper than
    forming and inverting its matrix.
    """

    def iterate(equations: Callable[[BySlot], BySlot], target: BySlot) -> BySlot:
        return jax.lax.fori_loop(2, iterations, lambda _, change: target + (change - equations(change)), target)

    return jax.lax.custom_linear_solve(lambda change: change - feedback(change), direct, iterate, iterate)
