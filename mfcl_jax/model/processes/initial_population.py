"""Builds the population at the first step from the settings."""

import numpy as np
from jaxtyping import Int

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.dynamics.initial_population import (
    AverageMortality,
    EstimatedNumbers,
    RegionalEquilibrium,
    SeasonalEquilibrium,
)
from mfcl_jax.errors import InputError
from mfcl_jax.likelihood.recruitment import InitialCurvaturePenalty
from mfcl_jax.likelihood.squares import Squares
from mfcl_jax.model.constraints import SumToZero
from mfcl_jax.model.context import Context
from mfcl_jax.model.parameters import Placeholder
from mfcl_jax.model.processes.recruitment import LOG_MEAN

DEFAULT_PERIODS = 20


def build_initial_population(context: Context) -> RegionalEquilibrium | SeasonalEquilibrium | EstimatedNumbers:
    spec, timeline = context.spec.initial_population, context.timeline
    if spec.curvature_penalty:
        context.add_term("initial_curvature", InitialCurvaturePenalty(np.float64(spec.curvature_penalty)))
    if spec.form == "estimated":
        return _estimated(context)

    periods = spec.periods or min(DEFAULT_PERIODS, timeline.n_periods)
    fewest = 2 if spec.form == "regional_equilibrium" else context.data.calendar.periods_per_year + 1
    if not fewest <= periods <= timeline.n_periods:
        raise InputError(
            f"initial_population.periods: found {periods}, expected from {fewest} to the model's {timeline.n_periods}"
        )
    averaged = np.arange(timeline.n_periods) < periods
    averaged[0] = False
    if spec.form == "seasonal_equilibrium":
        return _seasonal(context, averaged, periods)
    weights = averaged / averaged.sum()
    return RegionalEquilibrium(weights, _mortality(context, weights[timeline.period[timeline.period < periods]], 1.0))


def _mortality(context: Context, step_weights: np.ndarray, natural_weights: np.ndarray | float) -> AverageMortality:
    """The average that uses one of the two sets of weights, as the settings choose."""
    spec, solved = context.spec.initial_population, context.on_catch.any()
    if spec.mortality == "total" and solved:
        raise InputError(
            "initial_population.mortality: found 'total', but fishing mortality that is solved from the catch depends "
            "on the initial population; expected 'natural', with a mortality_multiplier for any earlier fishing"
        )
    natural = spec.mortality_multiplier * np.asarray(natural_weights)
    if spec.mortality == "natural" or solved:
        return AverageMortality(step_weights[..., :0], natural)
    return AverageMortality(spec.mortality_multiplier * step_weights, np.zeros_like(natural))


def _seasonal(context: Context, averaged: np.ndarray, periods: int) -> SeasonalEquilibrium:
    spec, timeline, seasons = context.spec.initial_population, context.timeline, context.data.calendar.periods_per_year
    recruit_weights = averaged & (np.arange(timeline.n_periods) % seasons == np.arange(seasons)[:, None])

    # The first year's movement dates cut each season into intervals. Any more in later years join the last.
    steps = np.flatnonzero(timeline.period < periods)
    season, interval = timeline.period[steps] % seasons, _intervals(timeline)[steps]
    counts = interval[timeline.first_step[1 : seasons + 1] - 1] + 1
    used = np.arange(counts.max()) < counts[:, None]
    step_weights = np.zeros((*used.shape, len(steps)))
    step_weights[season, np.minimum(interval, counts[season] - 1), steps] = seasons / periods

    starts = np.flatnonzero(np.diff(interval, prepend=-1) | np.diff(timeline.period[steps], prepend=-1))
    movements = np.full(used.shape, -1)
    movements[used] = timeline.movement[starts[1 : used.sum() + 1]]
    if spec.movements is not None:
        if len(spec.movements) != used.sum():
            raise InputError(
                f"initial_population.movements: found {len(spec.movements)}, "
                f"expected {used.sum()}, one for each interval of the first year"
            )
        movements[used] = _movement_seasons(context)
    return SeasonalEquilibrium(
        recruit_weights / recruit_weights.sum(1, keepdims=True),
        _mortality(context, step_weights, used / counts[:, None]),
        spec.extra_mortality * used,
        movements,
        spec.plus_group == "one_cohort_doubled",
    )


def _intervals(timeline: Timeline) -> Int[np.ndarray, " step"]:
    """How many times fish have moved since the first step of the period."""
    moves = np.cumsum(timeline.movement >= 0)
    return moves - moves[timeline.first_step][timeline.period]


def _movement_seasons(context: Context) -> Int[np.ndarray, " movement"]:
    given = np.array(context.spec.initial_population.movements or (), dtype=int)
    seasons = max(len(context.data.calendar.movement_weeks), 1)
    if (given > seasons).any():
        raise InputError(f"initial_population.movements: found {given.max()}, expected seasons from 1 to {seasons}")
    return given - 1


def _estimated(context: Context) -> EstimatedNumbers:
    spec, regions = context.spec.initial_population, context.data.regions.names
    level = context.parameters.add("initial_population.level", spec.level, start=-1 - np.log(len(regions)), phase=2)
    deviations = context.parameters.add(
        "initial_population.deviations",
        spec.deviations,
        start=0,
        phase=2,
        axes={"class": [f"age {age} in {region}" for region in regions for age in context.ages[1:]]},
        constraint=SumToZero(),
    )
    penalty = Squares("initial_deviations", (deviations,), (0.0,), np.array([spec.penalty]))
    context.add_term("initial_deviations", penalty)
    return EstimatedNumbers(Placeholder(LOG_MEAN), level, deviations, tuple(_movement_seasons(context).tolist()))
