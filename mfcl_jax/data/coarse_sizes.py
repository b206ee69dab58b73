"""Finds size samples that were recorded in wider classes than the model's bins."""

import numpy as np
from jaxtyping import Float

from mfcl_jax.data.dataset import Dataset

WELL_FILLED = 10
"""Beside bins with this many fish, a bin is seldom empty by chance."""


def coarse_sizes(data: Dataset) -> list[str]:
    """A warning for lengths, and one for weights, if any fishery's fish fall only in evenly spaced bins."""
    found = []
    for kind, unit, samples in (("length", "cm", data.lengths), ("weight", "kg", data.weights)):
        if samples is None:
            continue
        pooled = np.zeros((len(data.fisheries), samples.bins.count))
        np.add.at(pooled, data.incidents.fishery[samples.incident], samples.counts)
        steps = {name: step for name, row in zip(data.fisheries.names, pooled, strict=True) if (step := _step(row))}
        if steps:
            width = samples.bins.width
            found.append(
                f"the {kind}s of {', '.join(map(repr, steps))} seem to be recorded in classes of about "
                f"{np.median(list(steps.values())) * width:.2g} {unit}, but the bins are {width:g} {unit} wide. The "
                "model takes the empty bins between them for sizes at which no fish were caught, which biases growth "
                "and selectivity; make the bins as wide as the classes, or give the sizes as they were measured"
            )
    return found


def _step(counts: Float[np.ndarray, " bin"]) -> float | None:
    """The mean number of bins from one that has fish to the next, if there are gaps and they are regular."""
    filled = np.flatnonzero(counts >= WELL_FILLED)
    if len(filled) < 4:
        return None
    used = filled[0] + np.flatnonzero(counts[filled[0] : filled[-1] + 1])
    rank = np.arange(len(used))
    step, first = np.polyfit(rank, used, 1)
    regular = np.abs(first + step * rank - used).max() < 0.6
    return float(step) if regular and (np.diff(used) > 1).sum() >= 2 else None
