"""Builds the fit to total catches."""

import numpy as np

from mfcl_jax.observations.catches.kind import CatchObservations
from mfcl_jax.observations.catches.likelihood import AddedFish
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.fishing.build_conditioning import index_fisheries


def build_catches(context: Context) -> None:
    if CatchObservations.name in context.terms:  # A user's builder of effort can bring its own likelihood.
        return
    spec, data, timeline = context.spec.catch, context.data, context.timeline
    fitted = context.on_effort & ~np.isnan(data.incidents.catch)
    weight = context.per_fishery(spec.weight, "catch.weight", 100)[data.incidents.fishery]
    added = None
    if spec.added_per_age:
        in_weight = data.fisheries.catch_in_weight[data.incidents.fishery]
        each_class = spec.added_per_age / context.age_axis.sexes
        added = AddedFish(each_class, timeline.stage[timeline.incident_step], in_weight)
    log_observed = np.log1p(np.nan_to_num(data.incidents.catch))
    removes_fish = ~index_fisheries(context)[data.incidents.fishery]
    term = CatchObservations(
        log_observed, np.where(fitted, weight, 0.0), added, removes_fish, bool(context.on_effort.any())
    )
    context.add_term(term.name, term)
