"""The processes joined up: parameter values in, a prediction and the objective's components out."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
from jaxtyping import Array, Float, Int

from mfcl_jax.numerics.lookup import take
from mfcl_jax.parameters.registry import bind
from mfcl_jax.population.anchoring import Anchoring
from mfcl_jax.population.conditioning import DEVIATIONS, Conditioning, FromEffort
from mfcl_jax.population.incidents import IncidentIndex
from mfcl_jax.population.initial import InitialPopulation
from mfcl_jax.population.step import Dynamics, History, Steps
from mfcl_jax.population.stock import Stock
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.biology.interface import BiologyProcess
from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.context import Term
from mfcl_jax.processes.fishing.interface import EffortProcess
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap
from mfcl_jax.processes.movement.interface import MovementProcess
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction
from mfcl_jax.processes.recruitment.interface import RecruitmentProcess
from mfcl_jax.processes.selectivity.interface import SelectivityProcess

Values = Mapping[str, Any]


class Engine(eqx.Module):
    """A model's processes, terms and data as one tree, to be passed as an argument to compiled functions.

    Its modules hold placeholders for parameters: `bind(engine, values)` gives ones that can be called.
    """

    ages: AgeAxis
    steps: Steps
    first_step: Int[Array, " period"]
    incidents: IncidentIndex
    conditioning: Conditioning | Anchoring
    cap: MortalityCap
    biology: BiologyProcess
    selectivity: SelectivityProcess
    recruitment: RecruitmentProcess
    movement: MovementProcess
    initial_population: InitialPopulation
    effort: EffortProcess | None
    terms: dict[str, Term]
    biomass_after_movement: bool = eqx.field(static=True)

    def predict(self, values: Values) -> Prediction:
        return bind(self, values)._predict(dict(values))

    def components(self, prediction: Prediction) -> dict[str, Array]:
        """The objective by name. Terms that give the same name are added."""
        components: dict[str, Array] = {}
        for term in bind(self.terms, prediction.parameters).values():
            for name, value in term(prediction).items():
                components[name] = components.get(name, 0.0) + value
        return components

    def _predict(self, values: dict[str, Array]) -> Prediction:
        """The model of Hampton and Fournier (2001, Appendix A)."""
        schedules = self.biology()
        selectivity = self.selectivity(schedules)
        recruits, movement = self.recruitment(), self.movement()
        stock = self._stock(schedules, selectivity.at_age, recruits, movement)
        history, multiplier, deviations = self.conditioning(stock, self.from_effort(values))

        # Baranov's catch equation (A.7).
        incidents, tonnes = self.incidents, schedules.weight[self.steps.stage] / KG_PER_TONNE
        mean_abundance = history.numbers * self.cap.mean_survival(history.uncapped_mortality)
        fishing_mortality = multiplier[:, None] * selectivity.at_age[incidents.row]
        counted = take(self.counted(history), self.first_step)
        return Prediction(
            parameters=values if deviations is None else values | {DEVIATIONS: deviations},
            ages=self.ages,
            schedules=schedules,
            selectivity=selectivity,
            recruits=recruits,
            youngest=take(self.ages.youngest(history.before_movement), self.first_step),
            movement=movement,
            fishing_multiplier=multiplier,
            before_movement=history.before_movement,
            numbers=history.numbers,
            uncapped_mortality=history.uncapped_mortality,
            total_mortality=self.cap.applied(history.uncapped_mortality),
            mean_abundance=mean_abundance,
            catch_at_age=fishing_mortality * mean_abundance[incidents.step, incidents.region],
            catch=multiplier * incidents.available(mean_abundance, selectivity.at_age, tonnes),
            total_biomass=self.ages.total(counted, schedules.stock_weight) / KG_PER_TONNE,
            spawning_biomass=self.ages.total(counted, schedules.spawning_output) / KG_PER_TONNE,
        )

    def counted(self, fish: History | Prediction) -> Float[Array, "*step region age"]:
        """The fish that make up the biomass: those before movement, or those after it."""
        return fish.numbers if self.biomass_after_movement else fish.before_movement

    def from_effort(self, values: Values) -> FromEffort | None:
        """Of a bound engine."""
        if self.effort is None:
            return None
        return FromEffort(self.effort.expected(), self.effort.deviating, values.get(DEVIATIONS))

    def stock(self, prediction: Prediction) -> Stock:
        """The stock of a bound engine, to be run again under other fishing."""
        return self._stock(
            prediction.schedules, prediction.selectivity.at_age, prediction.recruits, prediction.movement
        )

    def _stock(self, schedules: Schedules, selectivity: Array, recruits: Array, movement: Array) -> Stock:
        dynamics = Dynamics(self.ages, movement, self.cap)
        return Stock(dynamics, self.steps, self.incidents, schedules, selectivity, recruits, self.initial_population)
