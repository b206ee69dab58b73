"""Builds the Beverton-Holt penalty from the settings."""

# Modules are given NumPy arrays and placeholders here, which become JAX arrays before they are called.
# mypy: disable-error-code="arg-type"

import math
from typing import Any, Literal

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.recruitment.build import recruiting
from mfcl_jax.processes.stock_recruitment.penalty import LOWEST_STEEPNESS, SteepnessPrior, StockRecruitmentFit
from mfcl_jax.spec.base import Estimate

USUAL_STEEPNESS = 0.8


def build_stock_recruitment(context: Context) -> None:
    spec, add = context.spec.stock_recruitment, context.parameters.add
    if spec.penalty == 0:
        return
    steepness: Any = None
    source: Literal["recruitment", "parameter", "life_history"] = "life_history" if spec.steepness else "recruitment"
    start = USUAL_STEEPNESS
    if isinstance(spec.steepness, Estimate):
        name, source = "stock_recruitment.steepness", "parameter"
        steepness = add(name, spec.steepness, start=start, lower=0.201, upper=0.999, phase=4)
        _require_within(context, name, LOWEST_STEEPNESS, 1)
        start = float(context.parameters[name].start)

    # The start makes the first spawning biomass the unfished one. Given steepness, this sets the curve's height too,
    # so it must move with mean recruitment from the first phase.
    half_saturation = add(
        "stock_recruitment.half_saturation",
        spec.half_saturation,
        start=max((1 - start) / (5 * start - 1), 0.002),
        lower=0.001,
        upper=1000,
        phase=4 if source == "recruitment" else 1,
        log=True,
    )
    autocorrelation = None
    if spec.autocorrelation is not None:
        name = "stock_recruitment.autocorrelation"
        autocorrelation = add(name, spec.autocorrelation, start=0, lower=-0.975, upper=0.975, phase=4)
        _require_within(context, name, -1, 1)
    prior = None
    if spec.steepness_prior is not None:
        a, b = spec.steepness_prior.a, spec.steepness_prior.b
        log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
        prior = SteepnessPrior(*np.array([a, b, log_beta + (a + b - 1) * math.log(1 - LOWEST_STEEPNESS)]))

    spawning_weights, recruit_weights, reference_weights = pair_weights(context, spec.first_period, spec.last_period)
    fit = StockRecruitmentFit(
        half_saturation=half_saturation,
        steepness=steepness,
        autocorrelation=autocorrelation,
        prior=prior,
        weight=np.float64(spec.penalty),
        first_step=context.timeline.first_step,
        spawning_weights=spawning_weights,
        recruit_weights=recruit_weights,
        reference_weights=reference_weights,
        steepness_from=source,
        bias_correction=spec.bias_correction,
    )
    context.add_term("stock_recruitment", fit)


def _require_within(context: Context, name: str, lowest: float, highest: float) -> None:
    parameter = context.parameters[name]
    if not lowest < parameter.start < highest:
        raise InputError(f"{name}: found {parameter.start:g}, expected more than {lowest:g} and less than {highest:g}")
    if parameter.lower < lowest or parameter.upper > highest:
        raise InputError(
            f"{name}: found bounds {parameter.lower:g} and {parameter.upper:g}, expected {lowest:g} to {highest:g}"
        )


def pair_weights(context: Context, first: int, last: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights on the periods that give each pair's spawning biomass and recruits, and the first spawning biomass."""
    spec, periods = context.spec.stock_recruitment, context.timeline.n_periods
    span = context.data.calendar.periods_per_year if spec.fitted_to == "years" else 1
    spawning = periods - spec.lag
    last = spawning // span * span if last is None else last
    if not first <= last <= periods or (last - 1) // span * span >= spawning:
        raise InputError(
            f"stock_recruitment: found spawning periods {first} to {last}, but with a lag of {spec.lag} "
            f"only the first {max(spawning, 0)} have recruits in the model; choose others, or set penalty = 0"
        )
    pairs = np.arange((first - 1) // span, (last - 1) // span + 1)
    period = np.arange(periods)
    spawned = (period // span == np.append(0, pairs)[:, None]) & (period < spawning)
    recruited = np.roll(spawned[1:], spec.lag, axis=1)
    spawned = spawned / spawned.sum(1, keepdims=True)

    # The curve gives recruits per period, so a season that holds a whole year's recruitment counts for less.
    has_recruits = recruiting(context).sum(1) > 0
    per_period = 1 / span if span > 1 else has_recruits[: context.data.calendar.periods_per_year].mean()
    kept = (recruited & has_recruits).any(1)
    if not kept.any():
        raise InputError(f"stock_recruitment: spawning periods {first} to {last} lead to no recruitment")
    return spawned[1:][kept], per_period * recruited[kept], spawned[0]
