"""Fishery impact: the stock's history run again with fisheries switched off (Hampton and Fournier 2001, Fig. 16)."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mfcl_jax.advice.recruitment import recruitment_curve
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.engine import Engine
from mfcl_jax.population.history import run_history
from mfcl_jax.population.responsive import SpawningSpans, run_responsive
from mfcl_jax.population.step import Dynamics, Forcing, History
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction
from mfcl_jax.processes.stock_recruitment.build import periods_in_pair
from mfcl_jax.processes.stock_recruitment.penalty import fitted_curve
from mfcl_jax.spec.base import Fishery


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
    if it is conditioned on that. With `spans`, recruits are multiplied by the rise in the stock-recruitment curve from
    the fitted spawning biomass of their parents to this one, and so keep their residuals.
    """

    kept: Bool[Array, " incident"] | None
    spans: SpawningSpans | None

    def __call__(self, engine: Engine, prediction: Prediction) -> Counterfactual:
        stock, schedules, recruits = engine.stock(prediction), prediction.schedules, prediction.recruits
        if self.kept is None:
            natural = stock.natural_mortality()
            forcing = stock.forcing(stock.early(natural), natural, None)
        else:
            forcing = engine.conditioning.keeping(stock, prediction.fishing_multiplier, jnp.asarray(self.kept))
        if self.spans is None:
            history = run_history(stock.dynamics, stock.steps, forcing)
        else:
            history, rise = _adjusted(
                engine, prediction, stock.dynamics, forcing, jax.tree.map(jnp.asarray, self.spans)
            )
            recruits = recruits * rise[:, None]
        fish = engine.counted(history)[engine.first_step]
        return Counterfactual(
            spawning_biomass=engine.ages.total(fish, schedules.spawning_output) / KG_PER_TONNE,
            total_biomass=engine.ages.total(fish, schedules.stock_weight) / KG_PER_TONNE,
            recruits=recruits,
            numbers=fish,
            survivors=history.numbers[-1] * stock.dynamics.survival(history.uncapped_mortality[-1]),
        )


def _adjusted(
    engine: Engine, prediction: Prediction, dynamics: Dynamics, forcing: Forcing, spans: SpawningSpans
) -> tuple[History, Array]:
    def spawning_biomass(fish: History | Prediction) -> Float[Array, " step"]:
        return engine.ages.total(engine.counted(fish), prediction.schedules.spawning_output).sum(-1) / KG_PER_TONNE

    curve = recruitment_curve(engine, prediction)
    fitted = curve(spans.average(spawning_biomass(prediction)))
    return run_responsive(
        dynamics, engine.steps, forcing, spans, spawning_biomass, lambda span, biomass: curve(biomass) / fitted[span]
    )


def build_impact(model: Assembly, without: list[Fishery] | None = None, adjusted: bool | None = None) -> Impact:
    """Switch off some fisheries, or by default all. `adjusted` overrides the setting status.unfished_recruitment."""
    kept = None
    if without is not None:
        off = [model.context.fishery(fishery, "fishery impact") for fishery in without]
        kept = ~np.isin(model.data.incidents.fishery, off)
    if adjusted is None:
        adjusted = model.spec.status.unfished_recruitment == "adjusted"
    return Impact(kept, spawning_spans(model) if adjusted else None)  # type: ignore[arg-type]


def spawning_spans(model: Assembly) -> SpawningSpans:
    spec = model.spec.stock_recruitment
    if fitted_curve(model.context.terms) is None:
        raise InputError(
            "status.unfished_recruitment: adjusting recruitment needs a stock-recruitment curve, but"
            " stock_recruitment.penalty is 0"
        )
    return SpawningSpans.of(model.timeline, periods_in_pair(model.context), spec.lag)
