"""The order of events in a step: fish age and recruit, then move, then are caught or die."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

Numbers = Float[Array, "region age"]

# The series of (1 - exp(-Z)) / Z, highest power first. Below Z = 0.05 it leaves an error of 1e-16.
_TAYLOR = np.array([(-1) ** n / math.factorial(n + 1) for n in range(7, -1, -1)])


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


@jax.custom_jvp
def mean_survival(mortality: Array) -> Array:
    """The average share of fish alive during a step, (1 - exp(-Z)) / Z, which is 1 where Z is 0 (A.7)."""
    return _over(1 - jnp.exp(-mortality), mortality, _TAYLOR)


@mean_survival.defjvp
def _differentiate(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """The slope in closed form takes a quarter of the arithmetic that JAX would derive."""
    (mortality,), (change,) = primals, tangents
    alive = mean_survival(mortality)
    return alive, _over(jnp.exp(-mortality) - alive, mortality, np.polyder(_TAYLOR)) * change


def _over(difference: Array, mortality: Array, taylor: np.ndarray) -> Array:
    """A difference divided by Z, or its Taylor series where Z is so small that the difference has lost digits."""
    small = mortality < 0.05
    near_zero, series = jnp.where(small, mortality, 0.0), jnp.zeros_like(mortality)
    for coefficient in taylor:
        series = series * near_zero + coefficient
    return jnp.where(small, series, difference / jnp.where(small, 1.0, mortality))
