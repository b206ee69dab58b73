"""Numbers at age through time (Hampton and Fournier 2001, A.1 to A.4), with any catches solved on the way."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.dynamics.catch_solver import AnyCatches, improve, solve_intensity
from mfcl_jax.dynamics.mortality_cap import MortalityCap
from mfcl_jax.dynamics.steps import Numbers, Steps, move, start_step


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
    solved_intensity: Float[Array, "step region slot"] | None


def project(forcing: Forcing, steps: Steps, cap: MortalityCap) -> Trajectory:
    """Run the population through every step. It has exact derivatives of any order."""
    if forcing.catches is None:
        return _run(forcing, steps, cap)
    return _run_solving(forcing, steps=steps, cap=cap)


def demanded_mortality(background: Array, catches: AnyCatches | None, solved_intensity: Array | None) -> Array:
    if catches is None or solved_intensity is None:
        return background
    return background + catches.mortality(catches.multiplier * solved_intensity)


def _run(forcing: Forcing, steps: Steps, cap: MortalityCap) -> Trajectory:
    # With nothing to solve, survival is known beforehand, and is cheaper to compute for all steps at once.
    known_survival = jnp.exp(-cap.applied(forcing.background)) if forcing.catches is None else None

    def step(survivors: Numbers, now: tuple) -> tuple[Numbers, Trajectory]:
        index, ages, season, recruits, background, survival = now
        before = start_step(survivors, recruits, ages)
        numbers = move(before, forcing.movement, season)
        intensity = None
        if forcing.catches is not None:
            catches = forcing.catches.at(index)
            intensity = solve_intensity(catches, numbers, background, cap)
            survival = jnp.exp(-cap.applied(demanded_mortality(background, catches, intensity)))
        return numbers * survival, Trajectory(before, numbers, intensity)

    by_step = (
        jnp.arange(len(steps.ages)),
        steps.ages,
        steps.movement,
        forcing.recruits,
        forcing.background,
        known_survival,
    )
    return jax.lax.scan(step, forcing.initial, by_step)[1]


@eqx.filter_custom_jvp
def _run_solving(forcing: Forcing, *, steps: Steps, cap: MortalityCap) -> Trajectory:
    return _run(forcing, steps, cap)


@_run_solving.def_jvp
def _differentiate(
    primals: tuple[Forcing], tangents: tuple[Forcing], *, steps: Steps, cap: MortalityCap
) -> tuple[Trajectory, Trajectory]:
    """Differentiate the catch equation at its solution, and not the iterations that found it.

    Only the response of the intensities to the numbers of fish is sequential. All else is done for every step at
    once, which leaves a short linear scan.
    """
    (forcing,), (change,) = primals, tangents
    trajectory = before, numbers, intensity = _run_solving(forcing, steps=steps, cap=cap)
    catches = forcing.catches
    assert catches is not None

    def direct_effects(background: Array, catches: AnyCatches) -> tuple[Array, Array]:
        return improve(catches, intensity, numbers, background, cap), demanded_mortality(background, catches, intensity)

    (_, demanded), (direct_intensity, direct_mortality) = eqx.filter_jvp(
        direct_effects, (forcing.background, catches), (change.background, change.catches)
    )
    alive, alive_slope = _with_slope(cap.solved_survival, forcing.background + catches.mortality(intensity))
    survival, survival_slope = _with_slope(lambda z: jnp.exp(-cap.applied(z)), demanded)
    scarcity = intensity / catches.available(numbers * alive)
    slots = catches.at(slice(None))
    competition = jnp.einsum("trka,trja->trkj", slots.value * (numbers * alive_slope)[:, :, None], slots.selectivity)
    response = jnp.linalg.inv(jnp.eye(intensity.shape[-1]) + scarcity[..., None] * competition)

    def step(survivors: Numbers, now: tuple) -> tuple[Numbers, Trajectory]:
        ages, season, recruits, moved, catches, alive, scarcity, response, survival, loss, *direct = now
        before = start_step(survivors, recruits, ages)
        numbers = move(before, forcing.movement, season) + moved
        shortfall = direct[0] - scarcity * (catches.value * (alive * numbers)[:, None]).sum(-1)
        intensity = (response * shortfall[:, None]).sum(-1)
        mortality = demanded_mortality(direct[1], catches, intensity)
        return survival * numbers + loss * mortality, Trajectory(before, numbers, intensity)

    def or_zero(tangent: Array | None, like: Array) -> Array:
        return jnp.zeros_like(like) if tangent is None else tangent

    by_step = (
        steps.ages,
        steps.movement,
        or_zero(change.recruits, forcing.recruits),
        _moved_by(change.movement, before, steps),
        slots,
        alive,
        scarcity,
        response,
        survival,
        numbers * survival_slope,
        or_zero(direct_intensity, intensity),
        or_zero(direct_mortality, numbers),
    )
    return trajectory, jax.lax.scan(step, or_zero(change.initial, forcing.initial), by_step)[1]


def _with_slope(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def _moved_by(movement: Array | None, numbers: Float[Array, "step region age"], steps: Steps) -> Array:
    """Each step's movement matrices times its numbers, and zero in steps without movement."""
    if movement is None or numbers.shape[1] == 1:
        return jnp.zeros_like(numbers)
    in_season = steps.movement[:, None] == jnp.arange(len(movement))
    return jnp.einsum("sdoa,tsoa->tda", movement, jnp.where(in_season[..., None, None], numbers[:, None], 0))
