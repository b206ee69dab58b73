"""Catchability of an index that drifts from year to year."""

import numpy as np
from jaxtyping import Int

from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.deviations.build import add_random, add_series_density
from mfcl_jax.processes.deviations.covariates import months_from
from mfcl_jax.processes.fishing.build_catchability import listed
from mfcl_jax.processes.fishing.build_conditioning import index_fisheries

DRIFT = "indices.drift"
USUAL_SD = 0.1


def add_drift(context: Context) -> None:
    setting = context.spec.indices.drift
    if setting is None:
        return
    fishery, year = _elements(context)
    labels = [f"fishery {one + 1} in {when}" for one, when in zip(fishery, year, strict=True)]
    add_random(context, DRIFT, setting, phase=3, axes={"year of": labels})
    drifting, series = np.unique(fishery, return_inverse=True)
    axis = {"fishery": drifting + 1}
    add_series_density(context, DRIFT, setting, "index_drift", axis, series, USUAL_SD, months_from(year))


def drift_elements(context: Context, rows: Int[np.ndarray, " observation"]) -> Int[np.ndarray, " observation"] | None:
    """Each of these incidents' place in the array, or one past its end if its index does not drift."""
    if context.spec.indices.drift is None:
        return None
    incidents, places = (
        context.data.incidents,
        {pair: n for n, pair in enumerate(zip(*_elements(context), strict=True))},
    )
    return np.array([places.get((incidents.fishery[row], incidents.year[row]), len(places)) for row in rows])


def _elements(context: Context) -> Int[np.ndarray, "2 element"]:
    """The fishery and year of each: every year from a drifting index's first incident to its last."""
    setting, incidents, is_index = context.spec.indices.drift, context.data.incidents, index_fisheries(context)
    assert setting is not None
    drifts = listed(context, setting.fisheries or context.spec.indices.fisheries, f"{DRIFT}.fisheries")
    for stray in np.flatnonzero(drifts & ~is_index)[:1]:
        raise InputError(f"{DRIFT}.fisheries: fishery {stray + 1} is not in indices.fisheries")
    years = {fishery: incidents.year[incidents.fishery == fishery] for fishery in np.flatnonzero(drifts)}
    return np.array([(fishery, year) for fishery, own in years.items() for year in range(own[0], own[-1] + 1)]).T
