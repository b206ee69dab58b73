"""Fishing mortality summed over the incidents of each period."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.model.engine import Engine
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction


def regional_mortality(
    engine: Engine, prediction: Prediction, multiplier: Float[ArrayLike, " *incident"] = 1.0
) -> Float[Array, "period region age"]:
    """Per period. A `multiplier` of ones and zeros picks out some fisheries."""
    none = jnp.zeros_like(prediction.numbers)
    by_step = engine.fleet.add_mortality(none, prediction.intensity * multiplier, prediction.selectivity.at_age)
    return none[engine.first_step].at[engine.steps.period].add(by_step)


def pooled_mortality(
    engine: Engine, prediction: Prediction, multiplier: Float[ArrayLike, " *incident"] = 1.0
) -> Float[Array, "period age"]:
    """The regions' mortalities, weighted by their numbers at age when biomass is counted."""
    numbers = counted(engine, prediction.before_movement, prediction.numbers)
    # Where recruitment is seasonal, some age classes are empty.
    return (regional_mortality(engine, prediction, multiplier) * numbers).sum(1) / (numbers.sum(1) + 1e-60)


def catch_weight(engine: Engine, prediction: Prediction) -> Float[Array, " period"]:
    """Tonnes caught by all fisheries, including those that count their catch in fish."""
    fleet = engine.fleet
    tonnes = (prediction.catch_at_age * prediction.schedules.weight[fleet.stage]).sum(-1) / KG_PER_TONNE
    return jnp.zeros(len(engine.first_step)).at[engine.steps.period[fleet.step]].add(tonnes)


def counted(
    engine: Engine, before_movement: Float[Array, "step region age"], after_movement: Float[Array, "step region age"]
) -> Float[Array, "period region age"]:
    """The fish that make up each period's biomass."""
    return (after_movement if engine.biomass_after_movement else before_movement)[engine.first_step]
