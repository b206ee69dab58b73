"""Builds the fit to the regions' shares of the stock."""

# NumPy arrays in these modules' fields become JAX arrays before the model is called.
# mypy: disable-error-code="arg-type"

import numpy as np
from jaxtyping import Int

from mfcl_jax.errors import InputError
from mfcl_jax.observations.regional_scaling.kind import RegionalScalingObservations
from mfcl_jax.population.incidents import IncidentIndex
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.fishing.build_conditioning import index_fisheries

KEY = "regional_scaling.fisheries"


def build_regional_scaling(context: Context) -> None:
    settings, data, timeline = context.spec.regional_scaling, context.data, context.timeline
    scaling = data.regional_scaling
    if not settings.weight:
        return
    if scaling is None:
        if settings.model_fields_set:
            raise InputError(
                "regional_scaling: found settings, but no data; name data.regional_scaling or data.reg_scaling, or "
                "remove them"
            )
        return
    period = scaling.periods(data.calendar, data.incidents)[:, None]
    incident = np.column_stack([_nearest_incident(context, fishery, period) for fishery in _fisheries(context)])
    # In a period without an incident, a fishery keeps the selectivity of its nearest one.
    step = timeline.incident_step[incident]
    step = np.where(timeline.period[step] == period, step, timeline.first_step[period])
    in_weight = data.fisheries.catch_in_weight[data.incidents.fishery[incident]]
    term = RegionalScalingObservations(
        places=IncidentIndex(
            step, timeline.incident_region[incident], timeline.stage[step], context.selectivity_row[incident], in_weight
        ),
        observed_mean=scaling.shares.mean(axis=0),
        precision=settings.weight * np.linalg.inv(scaling.covariance),
    )
    context.add_term(term.name, term)


def _fisheries(context: Context) -> Int[np.ndarray, " region"]:
    """The fishery that measures each region."""
    listed, data = context.spec.regional_scaling.fisheries, context.data
    chosen = np.array([context.fishery(fishery, KEY) for fishery in listed], int)
    if not listed:
        chosen = np.flatnonzero(index_fisheries(context))
    counts = np.bincount(data.fisheries.region[chosen], minlength=len(data.regions))
    for region in np.flatnonzero(counts != 1)[:1]:
        raise InputError(
            f"{KEY}: found {counts[region]} {'index ' * (not listed)}fisheries in region "
            f"{data.regions.names[region]!r}; list one fishery for each region"
        )
    if np.ptp(data.fisheries.catch_in_weight[chosen].astype(int)):
        raise InputError(f"{KEY}: fisheries {(chosen + 1).tolist()} mix tonnes and fish, expected one unit")
    return chosen[np.argsort(data.fisheries.region[chosen])]


def _nearest_incident(context: Context, fishery: int, period: Int[np.ndarray, "date 1"]) -> Int[np.ndarray, " date"]:
    own, timeline = np.flatnonzero(context.data.incidents.fishery == fishery), context.timeline
    return own[np.abs(timeline.period[timeline.incident_step[own]] - period).argmin(axis=1)]
