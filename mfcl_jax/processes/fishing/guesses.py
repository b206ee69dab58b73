"""Rough starting values, from the data alone."""

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.processes.context import Context
from mfcl_jax.processes.prediction import KG_PER_TONNE

# Each step's catch is first supposed to come from this many periods' recruits to its region.
EXPLOITABLE_COHORTS = 1.5


def typical_weight(context: Context) -> float:
    """In kg: at the mean length of all the samples, or of the bins, or else of a half-grown fish."""
    lengths, start = context.data.lengths, {name: one.start for name, one in context.parameters.items()}
    if (at_age := context.spec.weight_at_age) is not None:
        return float(np.mean(np.cbrt([at_age.stock[0], at_age.stock[-1]])) ** 3)
    if lengths.bins.count:
        length = np.average(lengths.bins.midpoints, weights=lengths.counts.sum(0) if len(lengths) else None)
    else:
        length = (start["growth.first_length"] + start["growth.last_length"]) / 2
    return float(start["weight_at_length.scale"] * length ** start["weight_at_length.exponent"])


def fish_caught(context: Context) -> Float[np.ndarray, " incident"]:
    """Each catch in fish, and 0 if it is missing."""
    data, fish_per_tonne = context.data, KG_PER_TONNE / typical_weight(context)
    in_weight = data.fisheries.catch_in_weight[data.incidents.fishery]
    return np.nan_to_num(data.incidents.catch) * np.where(in_weight, fish_per_tonne, 1)


def guess_catchability(
    context: Context, recruits: float, effort: Float[np.ndarray, " incident"], group: Int[np.ndarray, " incident"]
) -> Float[np.ndarray, " group"]:
    """Each group's geometric mean of the share of exploitable fish that a unit of effort took."""
    exploitable = EXPLOITABLE_COHORTS * recruits / len(context.data.regions)
    # A catch of nothing counts as one fish. Beside recorded figures, filled ones count for almost nothing.
    log_share = np.log(np.maximum(fish_caught(context), 1) / exploitable / effort)
    incidents = context.data.incidents
    say = np.where((incidents.catch > 0) & (incidents.effort > 0), 1, np.where(incidents.catch > 0, 1e-6, 1e-12))
    return np.minimum(np.exp(np.bincount(group, say * log_share) / np.bincount(group, say)), 0.5)
