"""The order of events in a step: fish age and recruit, then move, then are caught or die."""

import math

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from mfcl_jax.dynamics.slopes import elementwise

Numbers = Float[Array, "region age"]


class Steps(eqx.Module):
    """The model's calendar. `ages` is false in the first step, and `movement` is a season, or -1 for none."""

    period: Int[Array, " step"]
    ages: Bool[Array, " step"]
    movement: Int[Array, " step"]
    stage: Int[Array, " step"]
    mortality_share: Float[Array, "step region"]


def grow_older(
    survivors: Float[Array, "*region age"], recruits: Float[Array, "*region"]
) -> Float[Array, "*region age"]:
    """Each class takes the place of the next, and the last keeps its own (Hampton and Fournier 2001, A.1)."""
    plus_group = survivors[..., -2:-1] + survivors[..., -1:]
    return jnp.concatenate([recruits[..., None], survivors[..., :-2], plus_group], axis=-1)


def start_step(survivors: Numbers, recruits: Float[Array, " region"], ages: Bool[ArrayLike, ""]) -> Numbers:
    return jnp.where(ages, grow_older(survivors, recruits), survivors)


def move(numbers: Numbers, movement: Float[Array, "season destination origin age"], season: Int[Array, ""]) -> Numbers:
    """Apply one season's movement (A.4), or none if `season` is -1."""
    if len(numbers) == 1:
        return numbers
    matrices = movement[0] if len(movement) == 1 else movement[season]
    return jnp.where(season >= 0, (matrices * numbers[None]).sum(axis=1), numbers)


@elementwise
def mean_survival(mortality: Array) -> Array:
    """The average share of fish alive during a step, (1 - exp(-Z)) / Z, which is 1 where Z is 0 (A.7).

    For small Z the subtraction would lose digits, and eight terms of the Taylor series leave an error of 1e-16.
    """
    small = mortality < 0.05
    near_zero, series = jnp.where(small, mortality, 0.0), jnp.zeros_like(mortality)
    for n in range(8, 0, -1):
        series = 1 / math.factorial(n) - near_zero * series
    return jnp.where(small, series, (1 - jnp.exp(-mortality)) / jnp.where(small, 1.0, mortality))
