"""Builds fishing multiplier from effort, with its deviations."""

from typing import Any

import numpy as np
from jaxtyping import Array, Bool, Float

from mfcl_jax.data.effort import normalised_effort
from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.deviations.build import add_random, add_series_density, replaces
from mfcl_jax.processes.deviations.covariates import months_from
from mfcl_jax.processes.fishing.build_catchability import build_season, build_walk, listed, sharing
from mfcl_jax.processes.fishing.effort import Effort
from mfcl_jax.processes.fishing.effort_penalties import RobustDeviations
from mfcl_jax.processes.fishing.guesses import fish_caught, guess_catchability
from mfcl_jax.processes.recruitment.build import LOG_MEAN
from mfcl_jax.spec import effort as settings

DEVIATIONS = "effort.deviations"
# An effort of zero needs a finite logarithm.
LEAST_EFFORT = 1e-10


def build_effort(context: Context) -> Effort | None:
    spec, incidents = context.spec, context.data.incidents
    if not context.on_effort.any():
        if spec.catchability != settings.Catchability() or spec.effort != settings.Effort():
            raise InputError("[catchability] and [effort] have settings, but no fishing mortality comes from effort")
        return None
    _check_incidents(context)
    effort = np.maximum(normalised_effort(context.data, sharing(context, "effort_scale")), LEAST_EFFORT)
    deviating = deviating_incidents(context)
    penalised, weight = deviation_weights(context, effort)

    # A free deviation with no penalty absorbs any change in catchability, so its incident says nothing about it.
    informative = context.on_effort & (penalised | ~deviating | spec.effort.deviations.fixed)
    average = _add_average(context, effort, informative)
    walk, season = build_walk(context), build_season(context)
    _add_deviations(context, deviating, penalised, weight)
    month, rows = incidents.month - 1, np.flatnonzero(deviating)
    return Effort(np.log(effort), incidents.fishery, month, average, walk, season, rows)  # type: ignore[arg-type]


def deviating_incidents(context: Context) -> Bool[np.ndarray, " incident"]:
    """Those that have an effort deviation. Without a catch to inform it, one would sit at the centre of its prior."""
    incidents = context.data.incidents
    deviates = context.per_fishery(context.spec.effort.deviates, "effort.deviates", True)[incidents.fishery]
    return deviates & context.on_effort & ~np.isnan(incidents.catch) & (incidents.effort != 0)


def _check_incidents(context: Context) -> None:
    incidents = context.data.incidents
    _refuse(context, np.isnan(incidents.catch) & np.isnan(incidents.effort), "neither catch nor effort, expected one")
    caught = (incidents.catch > 0) & (incidents.effort == 0)
    _refuse(context, caught, "a catch but an effort of 0, expected a positive effort or a missing one (-1)")


def _refuse(context: Context, wrong: Bool[np.ndarray, " incident"], cause: str) -> None:
    wrong = wrong & context.on_effort
    if wrong.any():
        raise InputError(f"{context.data.incidents.describe(int(wrong.argmax()))} has {cause}")


def deviation_weights(
    context: Context, effort: Float[np.ndarray, " incident"]
) -> tuple[Bool[np.ndarray, " incident"], Float[np.ndarray, " incident"]]:
    """Which incidents' deviations are penalised, and how hard (D.1). A gap in a fishery's effort has no penalty."""
    spec, incidents = context.spec.effort, context.data.incidents
    fishery, recorded = incidents.fishery, ~np.isnan(incidents.effort)
    never_recorded = (np.bincount(fishery, recorded) == 0)[fishery]
    weight = np.where(recorded, context.per_fishery(spec.weight, "effort.weight", 10)[fishery], 0.0)
    weight[never_recorded] = spec.weight_without_effort
    penalised = context.on_effort & (weight > 0)

    by_effort = context.per_fishery(spec.weight_by_effort, "effort.weight_by_effort", True)[fishery] & recorded
    weight[by_effort] *= np.sqrt(spec.effort_offset + effort[by_effort])
    by_precision = context.per_fishery(spec.weight_by_precision, "effort.weight_by_precision", False)[fishery]
    by_precision &= recorded & penalised
    if spec.missing_precision is None:
        cause = "no precision with its effort, which effort.weight_by_precision needs; or set effort.missing_precision"
        _refuse(context, by_precision & np.isnan(incidents.precision), cause)
    weight[by_precision] *= np.nan_to_num(incidents.precision[by_precision], nan=spec.missing_precision or 0)
    return penalised, weight


def _add_deviations(context: Context, deviating: np.ndarray, penalised: np.ndarray, weight: np.ndarray) -> None:
    spec, incidents, key = context.spec.effort, context.data.incidents, "effort.outliers"
    height = context.per_fishery(spec.outliers.height, f"{key}.height", 0.05)[incidents.fishery]
    ratio = context.per_fishery(spec.outliers.variance_ratio, f"{key}.variance_ratio", 5)[incidents.fishery]
    shape = context.per_fishery(spec.outliers.distribution, f"{key}.distribution", "normal")[incidents.fishery]
    cauchy = shape[deviating] == "cauchy"
    labels = [incidents.describe(row) for row in np.flatnonzero(deviating).tolist()]
    # With no catch and no penalty, a deviation's optimum is at minus infinity.
    idle = ((incidents.catch == 0) & ~penalised)[deviating]
    defaults: dict[str, Any] = {"start": np.where(idle, np.log(LEAST_EFFORT), 0), "phase": 2, "free": ~idle}
    defaults |= {"axes": {"incident of": labels}, "local": True}
    if spec.deviations.random is not None:
        add_random(context, DEVIATIONS, spec.deviations, **defaults)
        _add_density(context, np.flatnonzero(deviating), penalised * weight)
        return
    deviations = context.parameters.add(DEVIATIONS, spec.deviations, **defaults)
    penalty = RobustDeviations(
        deviations=deviations,
        penalised=penalised[deviating],
        weight=weight[deviating],
        log_outlier_height=np.log(np.maximum(height[deviating], np.finfo(float).tiny)),
        variance_ratio=ratio[deviating],
        cauchy=cauchy if cauchy.any() else None,
        log_floor=np.log(np.array(spec.outliers.floor)) if spec.outliers.floor else None,
        constant=np.array(-np.log1p(height[penalised & ~deviating] + spec.outliers.floor).sum()),  # type: ignore[arg-type]
    )
    context.add_term("effort_deviations", penalty)


def _add_density(context: Context, deviating: np.ndarray, weight: Float[np.ndarray, " incident"]) -> None:
    """Each fishery's deviations are a series. Its weight gives the start of its sd, and how that varies with effort."""
    spec, incidents = context.spec.effort, context.data.incidents
    replaces(context, DEVIATIONS, ["effort.outliers"])
    elements = np.flatnonzero(weight[deviating] > 0)
    if not len(elements):
        raise InputError(f"{DEVIATIONS}: found random, but no fishery has deviations with a weight above 0")
    elements = elements[np.argsort(incidents.fishery[deviating[elements]], kind="stable")]
    rows, fishery = deviating[elements], incidents.fishery[deviating[elements]]
    has_effort = np.bincount(incidents.fishery, ~np.isnan(incidents.effort)) > 0
    own = np.where(has_effort, context.per_fishery(spec.weight, "effort.weight", 10), spec.weight_without_effort)
    add_series_density(
        context,
        DEVIATIONS,
        spec.deviations,
        "effort_deviations",
        axis={"fishery": range(1, len(own) + 1)},
        series=fishery,
        start=np.where(own > 0, 2 * own, 1.0) ** -0.5,
        spans=months_from(incidents.year[rows], incidents.month[rows], 1),
        relative_sd=np.sqrt(own[fishery] / weight[rows]),
        elements=elements,
    )


def _add_average(context: Context, effort: np.ndarray, informative: np.ndarray) -> Float[Array, " fishery"]:
    spec, n_fisheries = context.spec.catchability, len(context.data.fisheries)
    group = sharing(context, "average")
    incident_group = group[context.data.incidents.fishery]
    informed = np.bincount(incident_group, informative)[group] > 0
    held = np.bincount(group, listed(context, spec.fixed_for, "catchability.fixed_for"))[group] > 0
    # Recruitment that a user's own builder supplies need not have a mean.
    recruits = (
        np.exp(context.parameters[LOG_MEAN].start) if LOG_MEAN in context.parameters else fish_caught(context).sum()
    )
    return context.parameters.add(
        "catchability.average",
        spec.average,
        start=guess_catchability(context, recruits, effort, incident_group)[group],
        axes={"fishery": range(1, n_fisheries + 1)},
        free=informed & ~held,
        same=group,
        log=True,
    )
