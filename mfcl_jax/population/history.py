"""Numbers at age through time (Hampton and Fournier 2001, A.1 to A.4), with any catches solved on the way."""

from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.numerics.slopes import with_slope
from mfcl_jax.population.catch_solver import AnyCatches, Catches, solve_intensity, with_feedback
from mfcl_jax.population.steps import Numbers, Steps, move, start_step
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap


class Forcing(NamedTuple):
    """What drives the population. `background` is natural mortality plus all fishing that is known beforehand."""

    initial: Float[Array, "region age"]
    recruits: Float[Array, "step region"]
    movement: Float[Array, "season destination origin age"]
    background: Float[Array, "step region age"]
    catches: AnyCatches | None


class Trajectory(NamedTuple):
    before_movement: Float[Array, "step region age"]
    numbers: Float[Array, "step region age"]
    demanded_mortality: Float[Array, "step region age"]
    solved_intensity: Float[Array, "step region slot"] | None


def project(forcing: Forcing, steps: Steps, cap: MortalityCap) -> Trajectory:
    """Run the population through every step. It has exact derivatives of any order."""
    return _run(forcing, steps=steps, cap=cap)[0]


def demanded_mortality(background: Array, catches: AnyCatches | None, solved_intensity: Array | None) -> Array:
    if catches is None or solved_intensity is None:
        return background
    multiplier = 1.0 if catches.multiplier is None else catches.multiplier
    return background + catches.mortality(multiplier * solved_intensity)


@eqx.filter_custom_jvp
def _run(forcing: Forcing, *, steps: Steps, cap: MortalityCap) -> tuple[Trajectory, Float[Array, " step"] | None]:
    """The trajectory, and the number of iterations that each step's catches took to solve."""
    # With nothing to solve, survival is known beforehand, and is cheaper to compute for all steps at once.
    known_survival = _survival(cap, forcing.background) if forcing.catches is None else None

    def step(survivors: Numbers, now: tuple) -> tuple[Numbers, tuple]:
        index, ages, season, recruits, mortality, survival = now
        before = start_step(survivors, recruits, ages)
        numbers = move(before, forcing.movement, season)
        intensity = iterations = None
        if forcing.catches is not None:
            catches = forcing.catches.at(index)
            intensity, iterations = solve_intensity(catches, numbers, mortality, cap)
            mortality = demanded_mortality(mortality, catches, intensity)
            survival = _survival(cap, mortality)
        return numbers * survival, (Trajectory(before, numbers, mortality, intensity), iterations)

    by_step = (
        jnp.arange(len(steps.ages)),
        steps.ages,
        steps.movement,
        forcing.recruits,
        forcing.background,
        known_survival,
    )
    return jax.lax.scan(step, forcing.initial, by_step)[1]


def _survival(cap: MortalityCap, demanded: Array) -> Array:
    return jnp.exp(-cap.applied(demanded))


class _Response(NamedTuple):
    """How solved intensities respond to a change in the numbers of fish, and in each other."""

    step: Int[Array, "*step"]
    iterations: Int[Array, "*step"]
    direct: Float[Array, "*step region slot"]
    """The change if the exposure of the fish stayed as it is."""
    direct_mortality: Float[Array, "*step region age"]
    scarcity: Float[Array, "*step region slot"]
    """Intensity over the fish available."""
    alive: Float[Array, "*step region age"]
    exposure_slope: Float[Array, "*step region age"]

    def change_in_intensity(self, catches: Catches, change_in_numbers: Numbers) -> Float[Array, "region slot"]:
        def making_up_for(exposure: Numbers) -> Array:
            return -self.scarcity * catches.caught(exposure)

        return with_feedback(
            self.direct + making_up_for(self.alive * change_in_numbers + self.exposure_slope * self.direct_mortality),
            lambda intensity: making_up_for(self.exposure_slope * catches.mortality(intensity)),
            self.iterations,
        )


def _response(
    forcing: Forcing, change: Forcing, trajectory: Trajectory, iterations: Array, cap: MortalityCap
) -> tuple[_Response, Array]:
    """Also gives the change in the demanded mortality at fixed intensities."""
    catches, numbers, intensity = forcing.catches, trajectory.numbers, trajectory.solved_intensity
    assert catches is not None and intensity is not None

    def mortalities(background: Array, catches: AnyCatches) -> tuple[Array, Array]:
        in_solve = background + catches.mortality(intensity)
        return in_solve, in_solve if catches.multiplier is None else demanded_mortality(background, catches, intensity)

    (in_solve, _), changes = eqx.filter_jvp(
        mortalities, (forcing.background, catches), (change.background, change.catches)
    )
    in_solve_change, demanded_change = (_or_zero(tangent, numbers) for tangent in changes)
    if catches.multiplier is None:
        in_solve = trajectory.demanded_mortality
    alive, slope = with_slope(cap.solved_survival, in_solve)
    exposure = numbers * alive
    # The solution tells how many fish were available, which saves adding them up again.
    scarcity = intensity**2 / jnp.where(catches.catch > 0, catches.catch, 1.0)
    available, available_change = eqx.filter_jvp(lambda x: x.available(exposure), (catches,), (change.catches,))
    direct = -scarcity * _or_zero(available_change, intensity)
    if change.catches is not None and change.catches.catch is not None:
        direct += change.catches.catch / available
    response = _Response(
        step=jnp.arange(len(numbers)),
        iterations=iterations.astype(int),
        direct=direct,
        direct_mortality=in_solve_change,
        scarcity=scarcity,
        alive=alive,
        exposure_slope=numbers * slope,
    )
    return response, demanded_change


@_run.def_jvp
def _differentiate(primals: tuple[Forcing], tangents: tuple[Forcing], *, steps: Steps, cap: MortalityCap) -> tuple:
    """Differentiate the catch equation at its solution, and not the iterations that found it.

    Only the response to the numbers of fish is sequential. All else is done for every step at once, which leaves a
    short linear scan.
    """
    (forcing,), (change,) = primals, tangents
    trajectory, iterations = _run(forcing, steps=steps, cap=cap)
    response, mortality = None, _or_zero(change.background, forcing.background)
    if iterations is not None:
        response, mortality = _response(forcing, change, trajectory, iterations, cap)
    survival, survival_slope = with_slope(partial(_survival, cap), trajectory.demanded_mortality)

    # The checkpoint has a gradient look up each step's movement and selectivity again, and not store copies of them.
    @partial(jax.checkpoint, prevent_cse=False)
    def step(survivors: Numbers, now: tuple) -> tuple[Numbers, Trajectory]:
        ages, season, recruits, moved, survival, loss, mortality, response = now
        before = start_step(survivors, recruits, ages)
        numbers = move(before, forcing.movement, season) + moved
        intensity = None
        if forcing.catches is not None:
            catches = forcing.catches.at(response.step)
            intensity = response.change_in_intensity(catches, numbers)
            mortality = demanded_mortality(mortality, catches, intensity)
        return survival * numbers + loss * mortality, Trajectory(before, numbers, mortality, intensity)

    by_step = (
        steps.ages,
        steps.movement,
        _or_zero(change.recruits, forcing.recruits),
        _moved_by(change.movement, trajectory.before_movement, steps),
        survival,
        trajectory.numbers * survival_slope,
        mortality,
        response,
    )
    changes = jax.lax.scan(step, _or_zero(change.initial, forcing.initial), by_step)[1]
    return (trajectory, iterations), (changes, jax.tree.map(jnp.zeros_like, iterations))


def _or_zero(tangent: Array | None, like: Array) -> Array:
    return jnp.zeros_like(like) if tangent is None else tangent


def _moved_by(movement: Array | None, numbers: Float[Array, "step region age"], steps: Steps) -> Array:
    """Each step's movement matrices times its numbers, and zero in steps without movement."""
    if movement is None or numbers.shape[1] == 1:
        return jnp.zeros_like(numbers)
    in_season = steps.movement[:, None] == jnp.arange(len(movement))
    return jnp.einsum("sdoa,tsoa->tda", movement, jnp.where(in_season[..., None, None], numbers[:, None], 0))
