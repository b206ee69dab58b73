"""The order of events in a step: fish age and recruit, then move, then are caught or die."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from mfcl_jax.numerics.arithmetic import polynomial, power_of_half

Numbers = Float[Array, "region age"]

# The series of the slope of (1 - exp(-Z)) / Z. Below Z = 0.05 it leaves an error of 1e-16.
_SLOPE_SERIES = [(-1) ** n * n / math.factorial(n + 1) for n in range(1, 9)]
# Padé's polynomials in x squared. Up to x = log(2) / 2, exp(-x) is (even - x odd) / (even + x odd) to rounding.
_EVEN, _ODD = (665280.0, 75600.0, 840.0, 1.0), (332640.0, 10080.0, 42.0)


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


def share_dying(mortality: Array) -> tuple[Array, Array]:
    """The numerator and denominator of 1 - exp(-Z), which loses no digits near zero. It has no derivative.

    The catch solve spends its time here, and a caller can join its own division to this one.
    """
    mortality = jnp.clip(mortality, -700, 700)
    halvings = jnp.round(mortality * (1 / math.log(2)))
    rest, scale = mortality - halvings * math.log(2), power_of_half(halvings)
    even, odd = polynomial(_EVEN, rest**2), rest * polynomial(_ODD, rest**2)
    return (1 - scale) * even + (1 + scale) * odd, even + odd


@jax.custom_jvp
def mean_survival(mortality: Array) -> Array:
    """The average share of fish alive during a step, (1 - exp(-Z)) / Z, which is 1 where Z is 0 (A.7)."""
    mortality = above_zero(mortality)
    dying, whole = share_dying(mortality)
    return dying / (whole * mortality)


@mean_survival.defjvp
def _differentiate(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (mortality,), (change,) = primals, tangents
    alive = mean_survival(mortality)
    return alive, survival_slope(mortality, alive, 1 - mortality * alive) * change


def above_zero(mortality: Array) -> Array:
    return jnp.where(mortality == 0, 1e-100, mortality)


def survival_slope(mortality: Array, alive: Array, dying_slope: Array) -> Array:
    """The slope of mean survival, from that of the share dying, or from its series where their difference is noise."""
    small = mortality < 0.05
    series = polynomial(_SLOPE_SERIES, jnp.where(small, mortality, 0.0))
    return jnp.where(small, series, dying_slope - alive) / jnp.where(small, 1.0, mortality)
