"""Numbers at age through time, under controls that are known beforehand."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from mfcl_jax.population.history_derivative import change_in_history
from mfcl_jax.population.step import Controls, Dynamics, Forcing, History, Movement, Numbers, Steps
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap


def step_by_step(dynamics: Dynamics, steps: Steps, forcing: Forcing) -> History:
    survival = dynamics.survival(forcing.mortality) if forcing.catches is None else None
    controls = Controls(steps.ages, forcing.recruits, steps.movement, forcing.mortality, None, survival)

    def step(survivors: Numbers, now: tuple[Array, Controls]) -> tuple[Numbers, History]:
        index, controls = now
        catches = None if forcing.catches is None else forcing.catches.at(index)
        return dynamics.step(survivors, controls._replace(catches=catches))

    return jax.lax.scan(step, forcing.initial, (jnp.arange(len(steps.ages)), controls))[1]


def run_history(dynamics: Dynamics, steps: Steps, forcing: Forcing) -> History:
    """The same as `step_by_step`, with the same derivatives of any order, which it computes faster."""
    return _run((dynamics.ages, dynamics.movement, forcing), cap=dynamics.cap, steps=steps)


@eqx.filter_custom_jvp
def _run(varying: tuple[AgeAxis, Movement, Forcing], *, cap: MortalityCap, steps: Steps) -> History:
    ages, movement, forcing = varying
    return step_by_step(Dynamics(ages, movement, cap), steps, forcing)


@_run.def_jvp
def _differentiate(primals: tuple, tangents: tuple, *, cap: MortalityCap, steps: Steps) -> tuple[History, History]:
    ((ages, movement, forcing),), ((axis, moving, change),) = primals, tangents
    history = _run((ages, movement, forcing), cap=cap, steps=steps)
    dynamics = Dynamics(ages, movement, cap)
    return history, change_in_history(dynamics, steps, forcing, history, moving, change, axis.female_share)
