"""Builds the likelihood of the abundance indices."""

from mfcl_jax.errors import InputError
from mfcl_jax.observations.indices.drift import add_drift
from mfcl_jax.observations.indices.kind import IndexObservations
from mfcl_jax.observations.indices.layout import lay_out_indices
from mfcl_jax.processes.context import Context
from mfcl_jax.spec.catch import Indices


def build_indices(context: Context) -> None:
    if context.spec.indices.fisheries:
        context.add_term(IndexObservations.name, lay_out_indices(context, IndexObservations))
        add_drift(context)
    elif context.spec.indices != Indices():
        raise InputError("[indices] has settings, but indices.fisheries names no fishery")
