"""Everything that the model predicts at one set of parameter values."""

from dataclasses import replace
from typing import TYPE_CHECKING

import equinox as eqx
from jaxtyping import Array, Float

from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.biology.schedules import Schedules

if TYPE_CHECKING:
    from mfcl_jax.processes.selectivity.curves import Selectivities

KG_PER_TONNE = 1000.0
_AT_AGE = (
    "movement",
    "before_movement",
    "numbers",
    "uncapped_mortality",
    "total_mortality",
    "mean_abundance",
    "catch_at_age",
)


class Prediction(eqx.Module):
    """What the terms of the objective, and the advice, are computed from.

    An incident's fishing mortality at age is its `fishing_multiplier` times its selectivity. Rates are per step.
    Compiled code computes only the fields that it uses. With two sexes, every axis of age holds the females' classes
    and then the males', as `ages` describes.
    """

    parameters: dict[str, Array]
    ages: AgeAxis
    schedules: Schedules
    selectivity: "Selectivities"
    recruits: Float[Array, "period region"]
    youngest: Float[Array, "period region"]
    """The first age class as each period begins: the recruits, but in the first period the initial population's."""
    movement: Float[Array, "season destination origin age"]
    fishing_multiplier: Float[Array, " incident"]
    before_movement: Float[Array, "step region age"]
    numbers: Float[Array, "step region age"]
    """Fish at the start of each step, after movement."""
    uncapped_mortality: Float[Array, "step region age"]
    """Natural plus fishing mortality, before any cap."""
    total_mortality: Float[Array, "step region age"]
    mean_abundance: Float[Array, "step region age"]
    """Catch for each unit of fishing mortality: the mean number of fish during the step, N (1 - exp(-Z)) / Z."""
    catch_at_age: Float[Array, "incident age"]
    catch: Float[Array, " incident"]
    """In each fishery's own unit, tonnes or fish."""
    total_biomass: Float[Array, "period region"]
    spawning_biomass: Float[Array, "period region"]
    """Tonnes at the start of each period."""

    @property
    def by_sex(self) -> tuple["Prediction", ...]:
        """The females and the males, each as if it were a stock of one sex; or this alone, if it is one.

        Fields with no age axis, such as `recruits`, `catch` and the biomasses, stay those of the whole stock.
        """
        if self.ages.sexes == 1:
            return (self,)
        return tuple(
            replace(
                self,
                ages=AgeAxis(self.ages.classes),
                schedules=self.schedules.by_sex[sex],
                selectivity=self.selectivity.by_sex[sex],
                **{name: self.ages.of_sex(getattr(self, name), sex) for name in _AT_AGE},
            )
            for sex in range(self.ages.sexes)
        )
