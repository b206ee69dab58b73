"""Everything that the model predicts at one set of parameter values."""

from typing import TYPE_CHECKING

import equinox as eqx
from jaxtyping import Array, Float

from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.biology.schedules import Schedules

if TYPE_CHECKING:
    from mfcl_jax.processes.selectivity.curves import Selectivities

KG_PER_TONNE = 1000.0


class Prediction(eqx.Module):
    """What the terms of the objective, and the advice, are computed from.

    An incident's fishing mortality at age is its `intensity` times its selectivity. Rates are per step. Compiled
    code computes only the fields that it uses.
    """

    parameters: dict[str, Array]
    ages: AgeAxis
    schedules: Schedules
    selectivity: "Selectivities"
    recruits: Float[Array, "period region"]
    youngest: Float[Array, "period region"]
    """The first age class as each period begins: the recruits, but in the first period the initial population's."""
    movement: Float[Array, "season destination origin age"]
    intensity: Float[Array, " incident"]
    before_movement: Float[Array, "step region age"]
    numbers: Float[Array, "step region age"]
    """Fish at the start of each step, after movement."""
    demanded_mortality: Float[Array, "step region age"]
    """Natural plus fishing mortality, before any cap."""
    total_mortality: Float[Array, "step region age"]
    exposure: Float[Array, "step region age"]
    """Catch for each unit of fishing mortality: the mean number of fish during the step, N (1 - exp(-Z)) / Z."""
    catch_at_age: Float[Array, "incident age"]
    catch: Float[Array, " incident"]
    """In each fishery's own unit, tonnes or fish."""
    total_biomass: Float[Array, "period region"]
    spawning_biomass: Float[Array, "period region"]
    """Tonnes at the start of each period."""
