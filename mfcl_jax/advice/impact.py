"""Fishery impact: the stock's history run again with fisheries switched off (Hampton and Fournier 2001, Fig. 16)."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mfcl_jax.advice.fishing_mortality import counted
from mfcl_jax.advice.recruitment import TERM, recruitment_curve
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.engine import Engine
from mfcl_jax.population.catch_solver import AnyCatches
from mfcl_jax.population.history import Forcing, project
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction
from mfcl_jax.spec.base import Fishery

# Each pass cuts the error by the elasticity of recruitment to spawning biomass: 0.06 for an unfished stock of
# steepness 0.8, and 0.4 at steepness 0.4.
PASSES = 16


class Counterfactual(NamedTuple):
    """Biomass in tonnes. `numbers` make up that biomass, and `survivors` are alive at the end of the last step."""

    spawning_biomass: Float[Array, "period region"]
    total_biomass: Float[Array, "period region"]
    recruits: Float[Array, "period region"]
    numbers: Float[Array, "period region age"]
    survivors: Float[Array, "region age"]


class Impact(eqx.Module):
    """The population that the incidents in `kept` alone would have left; with `None`, the unfished one.

    A kept fishery has the same fishing mortality as before if it is conditioned on effort, and takes the same catch
    if it is conditioned on that. Each row of `parents` averages the periods that spawned a period's recruits. With
    it, recruits are multiplied by the rise in the stock-recruitment curve, and so keep their residuals.
    """

    kept: Bool[Array, " incident"] | None
    parents: Float[Array, "period period"] | None

    def __call__(self, engine: Engine, prediction: Prediction) -> Counterfactual:
        schedules, steps = prediction.schedules, engine.steps
        early, background, catches = self._fishing(engine, prediction)
        initial = engine.initial_population(
            prediction.recruits, engine.cap.applied(early), schedules.natural_mortality, prediction.movement
        )

        def run(recruits: Float[Array, "period region"]) -> Counterfactual:
            forcing = Forcing(initial, recruits[steps.period], prediction.movement, background, catches)
            before, numbers, demanded, _ = project(forcing, steps, engine.cap)
            fish = counted(engine, before, numbers)
            survival = jnp.exp(-engine.cap.applied(demanded[-1]))
            spawning, total = (fish @ kg / KG_PER_TONNE for kg in (schedules.spawning_output, schedules.stock_weight))
            return Counterfactual(spawning, total, recruits, fish, numbers[-1] * survival)

        if (parents := self.parents) is None:
            return run(prediction.recruits)

        # A curve fitted to years lets a period's recruits depend on later biomass, so one pass in time will not do.
        curve, has_parents = recruitment_curve(engine, prediction), parents.any(1)

        def expected(spawning_biomass: Float[Array, "period region"]) -> Float[Array, " period"]:
            return curve(jnp.where(has_parents, parents @ spawning_biomass.sum(1), 1.0))

        def one_pass(last: Counterfactual, _: None) -> tuple[Counterfactual, None]:
            rise = expected(last.spawning_biomass) / expected(prediction.spawning_biomass)
            return run(prediction.recruits * rise[:, None]), None

        fish = counted(engine, prediction.before_movement, prediction.numbers)
        fished = Counterfactual(
            prediction.spawning_biomass, prediction.total_biomass, prediction.recruits, fish, initial
        )
        return jax.lax.scan(jax.checkpoint(one_pass), fished, length=PASSES)[0]

    def _fishing(self, engine: Engine, prediction: Prediction) -> tuple[Array, Array, AnyCatches | None]:
        """The total mortality that the initial population reads, that known beforehand, and the catches to solve."""
        natural = engine.steps.mortality_share[..., None] * prediction.schedules.natural_mortality
        early = engine.initial_population.steps
        if self.kept is None:
            return natural[:early], natural, None
        fleet, selectivity, intensity = engine.fleet, prediction.selectivity.at_age, self.kept * prediction.intensity
        total, slots = fleet.add_mortality(natural, intensity, selectivity), engine.conditioning.solved
        if slots is None or engine.conditioning.anchored is not None:
            return total[:early], total, None
        catches = slots.catches(fleet, selectivity, prediction.schedules.weight)
        known = fleet.add_mortality(natural, intensity, selectivity, engine.conditioning.known)
        return total[:early], known, replace(catches, catch=catches.catch * self.kept[slots.incident])


def build_impact(model: Assembly, without: list[Fishery] | None = None, adjusted: bool | None = None) -> Impact:
    """Switch off some fisheries, or by default all. `adjusted` overrides the setting status.unfished_recruitment."""
    kept = None
    if without is not None:
        off = [model.context.fishery(fishery, "fishery impact") for fishery in without]
        kept = ~np.isin(model.data.incidents.fishery, off)
    if adjusted is None:
        adjusted = model.spec.status.unfished_recruitment == "adjusted"
    return Impact(kept, _parents(model) if adjusted else None)  # type: ignore[arg-type]


def _parents(model: Assembly) -> Float[np.ndarray, "period period"]:
    spec = model.spec.stock_recruitment
    if TERM not in model.context.terms:
        raise InputError(
            "status.unfished_recruitment: adjusting recruitment needs a stock-recruitment curve, but"
            " stock_recruitment.penalty is 0"
        )
    span = model.data.calendar.periods_per_year if spec.fitted_to == "years" else 1
    period = np.arange(model.timeline.n_periods)
    spawned = (period[:, None] - spec.lag) // span == period // span
    # The first period's recruits belong to the initial population.
    spawned[0] = False
    return spawned / np.maximum(spawned.sum(1, keepdims=True), 1)
