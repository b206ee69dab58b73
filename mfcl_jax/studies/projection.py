"""Runs a projection, and labels what it gives."""

import equinox as eqx
import numpy as np
import xarray as xr

from mfcl_jax.advice.projection import Future, Projection
from mfcl_jax.advice.scenario import build_projection
from mfcl_jax.model.assembly import Assembly, on_device
from mfcl_jax.model.engine import Engine, Values
from mfcl_jax.model.parameters import bind
from mfcl_jax.spec.status import Scenario


def run_projection(model: Assembly, values: Values, scenario: Scenario) -> xr.Dataset:
    """The future under a scenario, at one set of parameter values.

    `risk` is the share of simulations below the limit in each period, and `risk_ever` the share that are ever below it.
    """
    projection = on_device(build_projection(model, scenario))
    future = Future(*map(np.asarray, _project(projection, model.engine, on_device({**model.start, **values}))))
    timeline, months = model.timeline, 12 // model.data.calendar.periods_per_year
    last = 12 * timeline.period_year[-1] + timeline.period_month[-1] - 1
    year, month = np.divmod(last + months * np.arange(1, future.depletion.shape[1] + 1), 12)
    by_region, fisheries = ("simulation", "period", "region"), model.data.fisheries
    return xr.Dataset(
        {
            "spawning_biomass": (by_region, future.spawning_biomass, {"units": "tonnes"}),
            "total_biomass": (by_region, future.total_biomass, {"units": "tonnes"}),
            "recruitment": (by_region, future.recruits, {"units": "fish"}),
            "catch": (("simulation", "period", "fishery"), future.catch),
            "depletion": (("simulation", "period"), future.depletion),
            "risk": ("period", future.risk(scenario.limit)),
            "risk_ever": (future.depletion < scenario.limit).any(1).mean(),
        },
        coords={
            "year": ("period", year),
            "month": ("period", month + 1),
            "region": np.arange(1, len(model.data.regions) + 1),
            "fishery": np.arange(1, len(fisheries) + 1),
            "catch_unit": ("fishery", np.where(fisheries.catch_in_weight, "tonnes", "fish")),
        },
        attrs={"limit": scenario.limit},
    )


@eqx.filter_jit
def _project(projection: Projection, engine: Engine, values: Values) -> Future:
    return projection(bind(engine, values), engine.predict(values))
