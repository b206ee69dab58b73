"""Builds a projection from the settings of a scenario."""

# NumPy arrays in these modules' fields become JAX arrays before the model is called.
# mypy: disable-error-code="arg-type"

import numpy as np
from jaxtyping import Bool, Float, Int

from mfcl_jax.advice.impact import build_impact
from mfcl_jax.advice.projection import Projection
from mfcl_jax.advice.random_future import build_random_future
from mfcl_jax.advice.typical_year import TypicalYear, build_typical_year
from mfcl_jax.advice.windows import recent_fishing, window_weights
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap
from mfcl_jax.processes.stock_recruitment.penalty import fitted_curve
from mfcl_jax.spec.status import Scenario, Window

# Simulations times periods times the widest row that each keeps. At this size a projection takes about 2 GB.
MOST_VALUES = 50_000_000


def build_projection(model: Assembly, scenario: Scenario) -> Projection:
    context, fisheries = model.context, len(model.data.fisheries)
    periods = scenario.years * model.data.calendar.periods_per_year
    year = build_typical_year(model, scenario.base or recent_fishing(model), "base")
    multiplier = context.per_fishery(scenario.multiplier, "multiplier", 1).astype(float)
    has_quota, quota = _quotas(model, scenario, year)
    holds_catch = has_quota | (context.per_fishery(scenario.control, "control", "effort") == "catch")
    lag = model.spec.stock_recruitment.lag if fitted_curve(context.terms) is not None else 0
    past_years, draws = _past_years(model, scenario.recruitment_from, lag), None
    if scenario.recruitment == "resampled":
        if scenario.simulations * periods * (fisheries + 3 * len(model.data.regions)) > MOST_VALUES:
            raise InputError(
                f"{scenario.simulations} simulations of {scenario.years} years are too many to hold in memory"
            )
        draws = np.random.default_rng(scenario.seed).integers(
            len(past_years), size=(scenario.simulations, scenario.years)
        )
    return Projection(
        year=year,
        multiplier=multiplier,
        holds_catch=holds_catch if holds_catch.any() else None,
        has_quota=has_quota,
        quota=quota,
        past_years=past_years,
        draws=draws,
        unfished=build_impact(model),
        unfished_weights=_moving_window(model, periods),
        cap=MortalityCap(np.array(model.spec.catch.cap.limit)),
        years=scenario.years,
        lag=lag,
        random=build_random_future(model, scenario),
    )


def _quotas(
    model: Assembly, scenario: Scenario, year: TypicalYear
) -> tuple[Bool[np.ndarray, " fishery"], Float[np.ndarray, " fishery"]]:
    context, incidents, fisheries = model.context, model.data.incidents, len(model.data.fisheries)
    removes = context.on_catch | (context.on_effort & (incidents.effort != 0))
    fished = np.bincount(incidents.fishery[year.incident], removes[year.incident], fisheries) > 0
    has_quota, quota = np.zeros(fisheries, bool), np.zeros(fisheries)
    for name, amount in scenario.annual_catch.items():
        fishery = context.fishery(name, "annual_catch")
        if has_quota[fishery]:
            raise InputError(f"annual_catch: fishery {fishery + 1} is given twice, by number and by name")
        if amount > 0 and not fished[fishery]:
            raise InputError(
                f"annual_catch: fishery {fishery + 1} caught nothing in the base periods, so it has no pattern of"
                " fishing to carry forward; choose another base"
            )
        has_quota[fishery], quota[fishery] = True, amount
    return has_quota, quota


def _past_years(model: Assembly, window: Window | None, lag: int) -> Int[np.ndarray, "past season"]:
    """Whole years that start in the same season as the projection, and whose parents are in the model."""
    periods, seasons = model.timeline.n_periods, model.data.calendar.periods_per_year
    usable = np.arange(periods) >= lag
    if window is not None:
        usable &= window_weights(window, model.timeline, "recruitment_from") > 0
    elif (fit := fitted_curve(model.context.terms)) is not None:
        fitted = np.flatnonzero(fit.recruit_weights.any(0))
        usable &= (np.arange(periods) >= fitted[0]) & (np.arange(periods) <= fitted[-1])
    years = np.arange(periods % seasons, periods).reshape(-1, seasons)
    years = years[usable[years].all(1)]
    if not len(years):
        raise InputError(
            "recruitment_from: found no whole year of recruitment to carry forward; choose a longer window"
        )
    return years


def _moving_window(model: Assembly, future: int) -> Float[np.ndarray, "period past_and_future"]:
    """Each future period's depletion is defined as the latest is: the window of unfished biomass moves on with it."""
    window = model.spec.status.unfished_biomass or Window(periods=1)
    weights = window_weights(window, model.timeline, "status.unfished_biomass")
    return np.array([np.pad(weights, (ahead, future - ahead)) for ahead in range(1, future + 1)])
