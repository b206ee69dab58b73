"""Lay samples from the catch out in batches of one growth stage."""

# NumPy arrays in these modules' fields become JAX arrays before the model is called.
# mypy: disable-error-code="arg-type"

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.errors import InputError
from mfcl_jax.observations.compositions import SampledCatches
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.fishing.build_conditioning import index_fisheries


def lay_out(
    context: Context, incident: Int[np.ndarray, " sample"]
) -> tuple[SampledCatches, Int[np.ndarray, "batch slot"]]:
    """The catches that were sampled, and which sample is in each slot (-1 for none)."""
    timeline = context.timeline
    stage = timeline.stage[timeline.incident_step[incident]]
    sample = batches(stage, overhead=context.n_ages)
    sampled = incident[np.where(sample >= 0, sample, sample[:, :1])]
    timing = None
    if context.spec.indices.timing is not None:
        timing = np.nan_to_num(survey_timing(context)[context.data.incidents.fishery[sampled]], nan=-1)
    catches = SampledCatches(
        stage=stage[sample[:, 0]],
        step=timeline.incident_step[sampled],
        region=timeline.incident_region[sampled],
        selectivity_row=context.selectivity_row[sampled],
        timing=timing,
    )
    return catches, sample


def survey_timing(context: Context) -> Float[np.ndarray, " fishery"]:
    """How far through its step each survey is, and NaN for a fishery that has no such time."""
    setting, key, is_index = context.spec.indices.timing, "indices.timing", index_fisheries(context)
    if setting is None:
        return np.full(len(is_index), np.nan)
    for fishery in (fishery for fishery in setting.named if not is_index[context.fishery(fishery, key)]):
        raise InputError(f"{key}: found {fishery!r}, expected only those in indices.fisheries")
    return np.where(is_index, context.per_fishery(setting, key, np.nan), np.nan)


def batches(stage: Int[np.ndarray, " sample"], overhead: int) -> Int[np.ndarray, "batch slot"]:
    """Sample numbers in the cheapest equal batches that mix no stages. A spare slot holds -1.

    Spreading the ages over the bins for one more batch costs as much as `overhead` slots do.
    """
    stages, counts = np.unique(stage, return_counts=True)
    sizes = np.arange(1, counts.max() + 1)
    size = sizes[np.argmin((sizes + overhead) * np.ceil(counts / sizes[:, None]).sum(axis=1))]
    members = [np.flatnonzero(stage == one) for one in stages]
    return np.concatenate([np.pad(m, (0, -len(m) % size), constant_values=-1) for m in members]).reshape(-1, size)
