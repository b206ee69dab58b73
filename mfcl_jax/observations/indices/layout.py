"""Which incidents hold an index, and the groups and variances with which they are fitted."""

# NumPy arrays in these modules' fields become JAX arrays before the model is called.
# mypy: disable-error-code="arg-type"

from typing import TypeVar

import numpy as np
from jaxtyping import Bool, Float, Int

from mfcl_jax.errors import InputError
from mfcl_jax.numerics.averaging import averaging
from mfcl_jax.observations.indices.drift import drift_elements
from mfcl_jax.observations.indices.likelihood import IndexLikelihood
from mfcl_jax.observations.sampled_catches import survey_timing
from mfcl_jax.population.incidents import IncidentIndex
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.fishing.build_conditioning import index_fisheries

# One observation is spent on catchability, and a variance from a single residual can be driven to zero.
FEWEST_TO_CONCENTRATE = 3

Likelihood = TypeVar("Likelihood", bound=IndexLikelihood)


def lay_out_indices(context: Context, kind: type[Likelihood]) -> Likelihood:
    spec, data, timeline = context.spec.indices, context.data, context.timeline
    is_index = index_fisheries(context)
    rows = _observations(context, is_index)
    fishery, step = data.incidents.fishery[rows], timeline.incident_step[rows]
    group, group_mean = averaging(_catchability_groups(context, is_index)[fishery])
    series, series_mean = averaging(fishery)
    in_weight = data.fisheries.catch_in_weight[fishery]
    relative_variance = _relative_variance(context, rows)
    return kind(
        incident=rows,
        places=IncidentIndex(
            step, timeline.incident_region[rows], timeline.stage[step], context.selectivity_row[rows], in_weight
        ),
        log_observed=np.log(data.incidents.catch[rows] / data.incidents.effort[rows]),
        group=group,
        group_mean=group_mean,
        series=series,
        series_mean=series_mean,
        relative_variance=relative_variance / (series_mean @ relative_variance)[series],
        sd=context.per_fishery(spec.sd, "indices.sd", 0.2)[is_index],
        concentrated=_concentrated(context, is_index, np.bincount(series)),
        log_variance=_log_variance(context, is_index),
        timing=None if spec.timing is None else np.nan_to_num(survey_timing(context)[fishery], nan=0.5),
        drift=drift_elements(context, rows),
    )


def _observations(context: Context, is_index: Bool[np.ndarray, " fishery"]) -> Int[np.ndarray, " observation"]:
    """The incidents that have an index. One without catch or effort may still have a size sample."""
    incidents = context.data.incidents
    observed = is_index[incidents.fishery] & ~np.isnan(incidents.catch + incidents.effort)
    zero = observed & ((incidents.catch == 0) | (incidents.effort == 0))
    if zero.any():
        raise InputError(
            f"indices.fisheries: {incidents.describe(int(zero.argmax()))} has a catch or effort of 0, which gives no"
            " lognormal index; expected positive values, or a missing one (-1)"
        )
    empty = is_index & (np.bincount(incidents.fishery, observed) == 0)
    if empty.any():
        raise InputError(f"indices.fisheries: fishery {empty.argmax() + 1} has no incident with both catch and effort")
    return np.flatnonzero(observed)


def _catchability_groups(context: Context, is_index: Bool[np.ndarray, " fishery"]) -> Int[np.ndarray, " fishery"]:
    shared, key = context.spec.indices.shared_catchability, "indices.shared_catchability"
    group = context.groups(shared, key)
    stray = (group < len(shared)) & ~is_index
    if stray.any():
        raise InputError(f"{key}: fishery {stray.argmax() + 1} is not in indices.fisheries")
    for number in range(len(shared)):
        if np.ptp(context.data.fisheries.catch_in_weight[group == number].astype(int)):
            raise InputError(f"{key}: group {number + 1} mixes catches in tonnes and in fish, expected one unit")
    return group


def _relative_variance(context: Context, rows: Int[np.ndarray, " observation"]) -> Float[np.ndarray, " observation"]:
    incidents, key = context.data.incidents, "indices.variance_by_precision"
    varies = context.per_fishery(context.spec.indices.variance_by_precision, key, False)[incidents.fishery[rows]]
    relative = np.where(varies, incidents.precision[rows], 1.0)
    if not (relative > 0).all():
        row = int(rows[np.argmin(relative > 0)])
        raise InputError(f"{key}: {incidents.describe(row)} has a missing or zero precision, expected a positive one")
    return relative


def _log_variance(context: Context, is_index: np.ndarray) -> Bool[np.ndarray, " series"]:
    spec, key = context.spec.indices, "indices.log_variance"
    counted = context.per_fishery(spec.log_variance, key, True)
    concentrated = context.per_fishery(spec.likelihood, "indices.likelihood", "fixed_variance") == "concentrated"
    for fishery in np.flatnonzero(is_index & concentrated & ~counted)[:1]:
        raise InputError(
            f"{key}: found false for fishery {fishery + 1}, expected true, since its likelihood is concentrated and "
            "would then not depend on the fit"
        )
    return counted[is_index]


def _concentrated(context: Context, is_index: np.ndarray, counts: np.ndarray) -> Bool[np.ndarray, " series"]:
    key = "indices.likelihood"
    concentrated = (
        context.per_fishery(context.spec.indices.likelihood, key, "fixed_variance")[is_index] == "concentrated"
    )
    short = concentrated & (counts < FEWEST_TO_CONCENTRATE)
    if short.any():
        raise InputError(
            f"{key}: fishery {np.flatnonzero(is_index)[short.argmax()] + 1} has {counts[short.argmax()]} observations,"
            f" expected at least {FEWEST_TO_CONCENTRATE} to estimate a variance from"
        )
    return concentrated
