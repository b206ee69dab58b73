"""Decides how each incident's fishing mortality is found, and builds the limits on it."""

import numpy as np
from jaxtyping import Bool

from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.fishing.build_effort_regression import build_effort_regression
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap, NoCap
from mfcl_jax.processes.fishing.mortality_limits import CapPenalty, FishingMortalityLimit
from mfcl_jax.spec.catch import Cap, Catch


def index_fisheries(context: Context) -> Bool[np.ndarray, " fishery"]:
    """The fisheries that remove no fish."""
    listed = context.spec.indices.fisheries
    is_index = context.groups([[fishery] for fishery in listed], "indices.fisheries") < len(listed)
    for row in np.flatnonzero(context.data.fisheries.is_index & ~is_index)[:1]:
        raise InputError(
            f"indices.fisheries: expected {context.data.fisheries.names[row]!r} among them, since the data give it an "
            "index and no catch; to discount an index, give it a large indices.sd"
        )
    return is_index


def build_conditioning(context: Context) -> MortalityCap:
    spec, incidents, timeline = context.spec.catch, context.data.incidents, context.timeline
    removes = ~index_fisheries(context)[incidents.fishery]
    source = context.per_fishery(spec.conditioned_on, "catch.conditioned_on", "effort")[incidents.fishery]
    from_catch = removes & (source == "catch")
    context.on_effort = removes & (source == "effort")
    context.on_catch = from_catch & (incidents.catch > 0)

    missing = from_catch & np.isnan(incidents.catch)
    if missing.any():
        raise InputError(
            f"catch.conditioned_on: {incidents.describe(int(missing.argmax()))} has no catch to solve fishing mortality"
            " from; give the catch, or condition that fishery on effort"
        )
    if not context.on_effort.any() and (spec.weight != Catch().weight or spec.added_per_age):
        raise InputError("catch.weight or catch.added_per_age is set, but no fishery is conditioned on effort")
    build_effort_regression(context, from_catch)
    if not from_catch.any():
        if spec.cap != Cap():
            raise InputError("catch.cap is set, but no fishery is conditioned on its catch")
        return NoCap()

    fished = np.zeros((timeline.n_steps, len(context.data.regions)), bool)
    fished[timeline.incident_step, timeline.incident_region] = True
    cap = spec.cap
    weight = cap.penalty_weight / context.age_axis.sexes  # A penalty on each age class is the mean over its sexes.
    penalty = CapPenalty(np.array(cap.penalised_above * cap.limit), np.array(weight), fished)  # type: ignore[arg-type]
    context.add_term("mortality_cap", penalty)
    return MortalityCap(np.array(cap.limit))


def build_fishing_mortality_limit(context: Context) -> None:
    setting, key = context.spec.catch.fishing_mortality_limit, "catch.fishing_mortality_limit"
    limit = context.per_fishery(setting, key, 0)[context.data.incidents.fishery]
    limited = np.flatnonzero((limit > 0) & (context.on_effort | context.on_catch))
    if len(limited):
        weight = np.array(context.spec.catch.fishing_mortality_limit_weight / context.age_axis.sexes)
        term = FishingMortalityLimit(limited, context.selectivity_row[limited], limit[limited].astype(float), weight)  # type: ignore[arg-type]
        context.add_term("fishing_mortality_limit", term)
