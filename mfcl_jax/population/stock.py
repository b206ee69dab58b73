"""All that is known of the stock before its numbers are, from which a history can be run under any fishing."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.numerics.lookup import take
from mfcl_jax.population.catch_solver import CatchSeries
from mfcl_jax.population.history import run_history
from mfcl_jax.population.incidents import IncidentIndex
from mfcl_jax.population.initial import InitialPopulation
from mfcl_jax.population.step import Dynamics, Forcing, History, Steps
from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.prediction import KG_PER_TONNE

Mortality = Float[Array, "step region age"]


class SolvedIncidents(eqx.Module):
    """Incidents whose fishing multiplier is solved from the catch, laid out by step, region and slot.

    `position` is each incident's flat index in that layout, or the layout's size if it has no slot.
    """

    incident: Int[Array, "step region slot"]
    catch: Float[Array, "step region slot"]
    reserve: Float[Array, "step region slot"]
    position: Int[Array, " incident"]

    def by_incident(self, values: Float[Array, "step region slot"]) -> Float[Array, " incident"]:
        return take(jnp.append(values, 0.0), self.position)


class Stock(NamedTuple):
    dynamics: Dynamics
    steps: Steps
    incidents: IncidentIndex
    schedules: Schedules
    selectivity: Float[Array, "row age"]
    recruits: Float[Array, "period region"]
    initial_population: InitialPopulation

    def natural_mortality(self) -> Mortality:
        return self.schedules.natural_in(slice(None), jnp.asarray(self.steps.mortality_share))

    def mortality(self, multiplier: Float[Array, " incident"], among: Array | None = None) -> Mortality:
        """Natural mortality plus the fishing mortality of some incidents, or of all."""
        natural, incidents = self.natural_mortality(), self.incidents
        if among is not None:
            incidents, multiplier = incidents.select(among), multiplier[among]
        return natural + incidents.mortality(multiplier, self.selectivity, natural.shape[:2])

    def catches(self, solved: SolvedIncidents, factor: Float[Array, " incident"] | None = None) -> CatchSeries:
        step, region, _ = jnp.indices(solved.catch.shape)
        own = (self.incidents.stage, self.incidents.row, self.incidents.in_weight)
        incidents = IncidentIndex(step, region, *(take(each, solved.incident) for each in own))
        tonnes = take(self.schedules.weight, self.steps.stage[: len(step)]) / KG_PER_TONNE
        in_slots = None if factor is None else take(factor, solved.incident)
        return CatchSeries(solved.catch, solved.reserve, in_slots, incidents, self.selectivity, tonnes)

    def early(self, mortality: Mortality) -> Mortality:
        """That of the steps on which the initial population depends."""
        return mortality[: self.initial_population.steps]

    def forcing(self, early: Mortality, known: Mortality, catches: CatchSeries | None) -> Forcing:
        """`early` is the whole mortality of the early steps, and `known` leaves out that of the `catches`."""
        natural, dynamics = self.schedules.natural_mortality, self.dynamics
        initial = self.initial_population(self.recruits, dynamics.cap.applied(early), natural, dynamics.movement)
        return Forcing(initial, self.recruits[self.steps.period[: len(known)]], known, catches)

    def run(self, early: Mortality, known: Mortality, catches: CatchSeries | None) -> History:
        """Through as many steps as `known` has."""
        steps = jax.tree.map(lambda each: each[: len(known)], self.steps)
        return run_history(self.dynamics, steps, self.forcing(early, known, catches))
