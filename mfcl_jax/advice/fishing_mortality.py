"""Fishing mortality summed over the incidents of each period."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.model.engine import Engine
from mfcl_jax.numerics.lookup import add_up
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction


def regional_mortality(
    engine: Engine, prediction: Prediction, multiplier: Float[ArrayLike, " *incident"] = 1.0
) -> Float[Array, "period region age"]:
    """Per period. A `multiplier` of ones and zeros picks out some fisheries."""
    cells = prediction.numbers.shape[:2]
    by_step = engine.incidents.mortality(
        prediction.fishing_multiplier * multiplier, prediction.selectivity.at_age, cells
    )
    return add_up(by_step, engine.steps.period, len(engine.first_step))


def pooled_mortality(
    engine: Engine, prediction: Prediction, multiplier: Float[ArrayLike, " *incident"] = 1.0
) -> Float[Array, "period age"]:
    """The regions' mortalities, weighted by their numbers at age when biomass is counted."""
    numbers = engine.counted(prediction)[engine.first_step]
    # Where recruitment is seasonal, some age classes are empty.
    return (regional_mortality(engine, prediction, multiplier) * numbers).sum(1) / (numbers.sum(1) + 1e-60)


def catch_weight(engine: Engine, prediction: Prediction) -> Float[Array, " period"]:
    """Tonnes caught by all fisheries, including those that count their catch in fish."""
    incidents = engine.incidents
    tonnes = (prediction.catch_at_age * prediction.schedules.weight[incidents.stage]).sum(-1) / KG_PER_TONNE
    return jnp.zeros(len(engine.first_step)).at[engine.steps.period[incidents.step]].add(tonnes)
