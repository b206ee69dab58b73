"""Which incidents take their fishing mortality from effort, and which have it solved from the catch."""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.population.catch_solver import uncapped_mortality
from mfcl_jax.population.step import Forcing, History
from mfcl_jax.population.stock import Mortality, SolvedIncidents, Stock
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.fishing.build_effort import DEVIATIONS as DEVIATIONS

ByIncident = Float[Array, " incident"]


class FromEffort(NamedTuple):
    """The log fishing multiplier that effort leads one to expect, and the deviations of the incidents that have one."""

    expected: ByIncident
    deviating: Int[Array | np.ndarray, " deviation"]
    deviations: Float[Array, " deviation"] | None

    def deviation(self) -> ByIncident:
        none = jnp.zeros_like(self.expected)
        return none if self.deviations is None else none.at[self.deviating].set(self.deviations, unique_indices=True)


class Fished(NamedTuple):
    history: History
    multiplier: ByIncident
    deviations: Float[Array, " deviation"] | None
    """The effort deviations, as the settings define them."""


class Conditioning(eqx.Module):
    """How the fishing multiplier of each incident is found.

    The initial population may depend on the mortality of the `early` steps, which depends on it in turn. Those steps
    are run `passes` times beforehand, starting from no fishing.
    """

    known: Int[Array, " known"]
    solved: SolvedIncidents | None
    early: SolvedIncidents | None
    passes: int = eqx.field(static=True)

    def __call__(self, stock: Stock, effort: FromEffort | None) -> Fished:
        multiplier, known = self.known_fishing(stock, effort)
        early = stock.early(known)
        if self.early is not None:
            early = uncapped_mortality(early, stock.catches(self.early), self.solve_early(stock, known))
        history = stock.run(early, known, None if self.solved is None else stock.catches(self.solved))
        return Fished(history, multiplier + self.solved_in(history), None if effort is None else effort.deviations)

    def keeping(self, stock: Stock, multiplier: ByIncident, kept: Bool[Array, " incident"]) -> Forcing:
        """With only the `kept` incidents, each of which has its fitted `multiplier` or else takes its catch."""
        total = stock.mortality(kept * multiplier)
        if self.solved is None:
            return stock.forcing(stock.early(total), total, None)
        catches = stock.catches(replace(self.solved, catch=self.solved.catch * kept[self.solved.incident]))
        return stock.forcing(stock.early(total), stock.mortality(kept * multiplier, self.known), catches)

    def known_fishing(self, stock: Stock, effort: FromEffort | None) -> tuple[ByIncident, Mortality]:
        """The multipliers that effort gives (Hampton and Fournier 2001, A.5), and their mortality plus the natural."""
        multiplier = jnp.zeros(len(stock.incidents.step))
        if effort is None:
            return multiplier, stock.natural_mortality()
        from_effort = jnp.exp(effort.expected[self.known] + effort.deviation()[self.known])
        multiplier = multiplier.at[self.known].set(from_effort, unique_indices=True)
        return multiplier, stock.mortality(multiplier, self.known)

    def solve_early(self, stock: Stock, known: Mortality) -> Float[Array, "step region slot"]:
        assert self.early is not None
        known, catches = stock.early(known), stock.catches(self.early)

        def one_pass(multiplier: Array, _: None) -> tuple[Any, None]:
            return stock.run(uncapped_mortality(known, catches, multiplier), known, catches).solved_multiplier, None

        return jax.lax.scan(one_pass, jnp.zeros_like(catches.catch), length=self.passes)[0]

    def solved_in(self, history: History) -> ByIncident | float:
        if self.solved is None or history.solved_multiplier is None:
            return 0.0
        return self.solved.by_incident(history.solved_multiplier)


def stated_conditioning(context: Context, early_steps: int) -> Conditioning:
    """The model as its settings state it."""
    on_catch = context.on_catch & (context.data.incidents.catch > 0)
    # The reserve only keeps 0 / 0 out of the solve. Each pass cuts the error by about the early depletion.
    return Conditioning(
        known=np.flatnonzero(context.on_effort),  # type: ignore[arg-type]
        solved=solved_incidents(context, on_catch, context.timeline.n_steps, reserve=1e-12),
        early=solved_incidents(context, on_catch, early_steps, reserve=1e-12),
        passes=24 if context.spec.initial_population.mortality == "first_year" else 8,
    )


def solved_incidents(context: Context, chosen: np.ndarray, steps: int, reserve: float) -> SolvedIncidents | None:
    timeline, regions = context.timeline, len(context.data.regions)
    incidents = np.flatnonzero(chosen & (timeline.incident_step < steps))
    if not len(incidents):
        return None
    cell = timeline.incident_step[incidents] * regions + timeline.incident_region[incidents]
    order = np.argsort(cell, kind="stable")
    incidents, cell = incidents[order], cell[order]
    slot = np.arange(len(cell)) - np.searchsorted(cell, cell)
    shape = (steps, regions, slot.max() + 1)
    incident, catch = np.zeros(shape, int), np.zeros(shape)
    position = np.full(len(chosen), catch.size)
    position[incidents] = cell * shape[-1] + slot
    incident.flat[position[incidents]] = incidents
    catch.flat[position[incidents]] = context.data.incidents.catch[incidents]
    return SolvedIncidents(incident, catch, np.where(catch > 0, reserve * catch, 1.0), position)  # type: ignore[arg-type]
