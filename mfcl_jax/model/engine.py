"""The processes joined up: parameter values in, a prediction and the objective's components out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.numerics.lookup import take
from mfcl_jax.parameters.registry import bind
from mfcl_jax.population.catch_solver import FleetCatches, solve_intensity
from mfcl_jax.population.conditioning import DEVIATIONS, Conditioning
from mfcl_jax.population.fleet import Fleet, Slots
from mfcl_jax.population.history import Forcing, demanded_mortality, project
from mfcl_jax.population.steps import Steps
from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.context import Term
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction

Values = Mapping[str, Any]
DATA_COMPONENTS = ("catch", "length", "weight", "tags", "index", "age_length")


class _Rates(NamedTuple):
    """All that can be computed before the population is."""

    schedules: Schedules
    selectivity: Any
    recruits: Float[Array, "period region"]
    movement: Float[Array, "season destination origin age"]
    expected: Float[Array, " incident"]
    deviation: Float[Array, " incident"]
    known_intensity: Float[Array, " incident"]
    background: Float[Array, "step region age"]


class Engine(eqx.Module):
    """A model's processes, terms and data as one tree, to be passed as an argument to compiled functions.

    Its modules hold placeholders for parameters: `bind(engine, values)` gives ones that can be called.
    """

    steps: Steps
    first_step: Int[Array, " period"]
    fleet: Fleet
    conditioning: Conditioning
    cap: MortalityCap
    biology: Any
    selectivity: Any
    recruitment: Any
    movement: Any
    initial_population: Any
    effort: Any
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

    def anchored_deviations(self, prediction: Prediction) -> Float[Array, " deviation"]:
        """The effort deviations in the anchored coordinates of this engine, from a prediction in any."""
        engine = bind(self, prediction.parameters)
        rates, (solved, early) = (
            engine._rates(prediction.parameters),
            (self.conditioning.solved, self.conditioning.early),
        )
        anchor = jnp.zeros_like(rates.deviation)
        if early is not None:
            anchor += early.by_incident(engine._solve_early(rates, early))
        if solved is not None:
            catches = engine._catches(rates, solved)
            solution = solve_intensity(catches, prediction.numbers, rates.background, self.cap)
            anchor += solved.by_incident(solution.intensity)
        return (rates.deviation - self._shift(rates, anchor))[self.effort.deviating]

    def _rates(self, values: Values) -> _Rates:
        schedules = self.biology()
        selectivity = self.selectivity(schedules)
        expected = deviation = intensity = jnp.zeros(len(self.fleet.step))
        background = jnp.asarray(self.steps.mortality_share)[..., None] * schedules.natural_mortality
        if self.effort is not None:
            known, expected = self.conditioning.known, self.effort.expected()
            if DEVIATIONS in values:
                deviation = deviation.at[self.effort.deviating].set(values[DEVIATIONS], unique_indices=True)
            intensity = intensity.at[known].set(jnp.exp(expected[known] + deviation[known]), unique_indices=True)
            background = self.fleet.add_mortality(background, intensity, selectivity.at_age, known)
        recruits, movement = self.recruitment(), self.movement()
        return _Rates(schedules, selectivity, recruits, movement, expected, deviation, intensity, background)

    def _catches(self, rates: _Rates, slots: Slots, multiplier: Array | None = None) -> FleetCatches:
        return slots.catches(self.fleet, rates.selectivity.at_age, rates.schedules.weight, multiplier)

    def _forcing(
        self, rates: _Rates, early_mortality: Array, background: Array, catches: FleetCatches | None
    ) -> Forcing:
        initial = self.initial_population(
            rates.recruits, self.cap.applied(early_mortality), rates.schedules.natural_mortality, rates.movement
        )
        recruits = rates.recruits[self.steps.period[: len(background)]]
        return Forcing(initial, recruits, rates.movement, background, catches)

    def _solve_early(self, rates: _Rates, early: Slots) -> Float[Array, "step region slot"]:
        """The intensities of the steps on which the initial population depends."""
        steps, background = jax.tree.map(lambda x: x[: len(early.catch)], (self.steps, rates.background))
        catches = self._catches(rates, early)

        def one_pass(intensity: Array, _: None) -> tuple[Any, None]:
            forcing = self._forcing(rates, demanded_mortality(background, catches, intensity), background, catches)
            return project(forcing, steps, self.cap).solved_intensity, None

        return jax.lax.scan(one_pass, jnp.zeros_like(catches.catch), length=self.conditioning.passes)[0]

    def _shift(self, rates: _Rates, anchor: Array) -> Float[Array, " incident"]:
        """True deviation minus anchored deviation."""
        anchored = self.conditioning.anchored
        assert anchored is not None
        return jnp.where(anchored, jnp.log(jnp.where(anchored, anchor, 1.0)) - rates.expected, 0.0)

    def _predict(self, values: dict[str, Array]) -> Prediction:
        rates, conditioning, fleet = self._rates(values), self.conditioning, self.fleet
        anchored = conditioning.anchored is not None
        multiplier = jnp.exp(rates.deviation) if anchored else None
        background, solved = rates.background, jnp.zeros_like(rates.deviation)

        early_mortality = background[: self.initial_population.steps]
        if (early := conditioning.early) is not None:
            early_intensity = self._solve_early(rates, early)
            early_mortality = demanded_mortality(
                early_mortality, self._catches(rates, early, multiplier), early_intensity
            )
            if anchored:
                solved += early.by_incident(early_intensity)
                background = jnp.concatenate([early_mortality, background[len(early_mortality) :]])

        catches = None if conditioning.solved is None else self._catches(rates, conditioning.solved, multiplier)
        before, numbers, demanded, in_slots = project(
            self._forcing(rates, early_mortality, background, catches), self.steps, self.cap
        )
        if conditioning.solved is not None and in_slots is not None:
            solved += conditioning.solved.by_incident(in_slots)
        if multiplier is not None:
            values[DEVIATIONS] += take(self._shift(rates, solved), self.effort.deviating)
            solved *= multiplier

        schedules, intensity = rates.schedules, rates.known_intensity + solved
        exposure = numbers * self.cap.exposed_share(demanded)
        catch_at_age = intensity[:, None] * rates.selectivity.at_age[fleet.row] * exposure[fleet.step, fleet.region]
        tonnes = schedules.weight[self.steps.stage] / KG_PER_TONNE
        counted = take(numbers if self.biomass_after_movement else before, self.first_step)
        return Prediction(
            parameters=values,
            schedules=schedules,
            selectivity=rates.selectivity,
            recruits=rates.recruits,
            movement=rates.movement,
            intensity=intensity,
            before_movement=before,
            numbers=numbers,
            demanded_mortality=demanded,
            total_mortality=self.cap.applied(demanded),
            exposure=exposure,
            catch_at_age=catch_at_age,
            catch=intensity * fleet.gear().available(exposure, rates.selectivity.at_age, tonnes),
            total_biomass=counted @ schedules.stock_weight / KG_PER_TONNE,
            spawning_biomass=counted @ schedules.spawning_output / KG_PER_TONNE,
        )
