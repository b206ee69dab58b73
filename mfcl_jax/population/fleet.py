"""Where and when each fishing incident acts on the population."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.numerics.lookup import take
from mfcl_jax.population.catch_solver import FleetCatches
from mfcl_jax.population.gear import Gear
from mfcl_jax.processes.prediction import KG_PER_TONNE


class Fleet(eqx.Module):
    """Each incident's step, region, growth stage and row of the selectivity table, and the unit of its catch."""

    step: Int[Array, " incident"]
    region: Int[Array, " incident"]
    stage: Int[Array, " incident"]
    row: Int[Array, " incident"]
    in_weight: Bool[Array, " incident"]

    def catch_per_fish(self, weight: Float[Array, "stage age"], incidents: Array | slice = slice(None)) -> Array:
        """What one fish of each age adds to each incident's catch: 1, or its weight in tonnes (C.2 and C.3)."""
        table = jnp.concatenate([weight / KG_PER_TONNE, jnp.ones_like(weight[:1])])
        return table[jnp.where(self.in_weight, self.stage, len(weight))[incidents]]

    def add_mortality(
        self,
        mortality: Float[Array, "step region age"],
        intensity: Float[Array, " incident"],
        selectivity: Float[Array, "row age"],
        incidents: Array | slice = slice(None),
    ) -> Float[Array, "step region age"]:
        """Add the fishing mortality of some incidents, or all (A.2)."""
        return mortality + self.gear(incidents).mortality(intensity[incidents], selectivity, mortality.shape[:2])

    def gear(self, incidents: Array | slice = slice(None)) -> Gear:
        return Gear(self.step[incidents], self.region[incidents], self.row[incidents], self.in_weight[incidents])


class Slots(eqx.Module):
    """Incidents whose intensity is solved from the catch, laid out by step and region.

    `position` is each incident's flat index in that layout, or the layout's size if it has no slot.
    """

    incident: Int[Array, "step region slot"]
    catch: Float[Array, "step region slot"]
    reserve: Float[Array, "step region slot"]
    position: Int[Array, " incident"]
    stage: Int[Array, " step"]

    def catches(
        self,
        fleet: Fleet,
        selectivity: Float[Array, "row age"],
        weight: Float[Array, "stage age"],
        multiplier: Float[Array, " incident"] | None = None,
    ) -> FleetCatches:
        step, region, _ = jnp.indices(self.catch.shape)
        gear = Gear(step, region, take(fleet.row, self.incident), take(fleet.in_weight, self.incident))
        tonnes = take(weight, self.stage) / KG_PER_TONNE
        in_slots = None if multiplier is None else take(multiplier, self.incident)
        return FleetCatches(self.catch, self.reserve, in_slots, gear, selectivity, tonnes)

    def by_incident(self, values: Float[Array, "step region slot"]) -> Float[Array, " incident"]:
        return take(jnp.append(values, 0.0), self.position)
