"""Lay samples from the catch out in batches of one growth stage."""

import numpy as np
from jaxtyping import Int

from mfcl_jax.likelihood.compositions import SampledCatches
from mfcl_jax.model.context import Context

MOST_SLOTS_PER_SAMPLE = 1.1


def lay_out(
    context: Context, incident: Int[np.ndarray, " sample"]
) -> tuple[SampledCatches, Int[np.ndarray, "batch slot"]]:
    """The catches that were sampled, and which sample is in each slot (-1 for none)."""
    timeline = context.timeline
    stage = timeline.stage[timeline.incident_step[incident]]
    sample = batches(stage)
    sampled = incident[np.where(sample >= 0, sample, sample[:, :1])]
    catches = SampledCatches(
        stage=stage[sample[:, 0]],
        step=timeline.incident_step[sampled],
        region=timeline.incident_region[sampled],
        selectivity_row=context.selectivity_row[sampled],
    )
    return catches, sample


def batches(stage: Int[np.ndarray, " sample"]) -> Int[np.ndarray, "batch slot"]:
    """Sample numbers in the largest equal batches that mix no stages and leave few slots spare (-1)."""
    stages, counts = np.unique(stage, return_counts=True)
    sizes = np.arange(1, counts.max() + 1)
    slots_needed = sizes * np.ceil(counts / sizes[:, None]).sum(axis=1)
    size = sizes[slots_needed <= MOST_SLOTS_PER_SAMPLE * len(stage)].max()
    members = [np.flatnonzero(stage == one) for one in stages]
    return np.concatenate([np.pad(m, (0, -len(m) % size), constant_values=-1) for m in members]).reshape(-1, size)
