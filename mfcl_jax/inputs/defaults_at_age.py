"""The settings of a first model that come from its age compositions."""

from typing import Any

import numpy as np
from jaxtyping import Float

from mfcl_jax.data import Dataset

TAKES_THE_OLDEST = 0.7  # A fishery whose old fish are this near the oldest in any has a logistic curve.


def age_settings(data: Dataset, age_classes: int) -> dict[str, Any]:
    """A fishery's oldest age may be a plus group. Taking it for one is right whether or not it is."""
    samples, periods = data.ages, data.calendar.periods_per_year
    assert samples is not None
    first, last = samples.first_age(periods), samples.column_of_class(age_classes, periods)[-1]
    last = min(last, samples.counts.shape[1] - 1)
    settings: dict[str, Any] = {"likelihood": "multinomial", "maximum_sample_size": 200}
    if len(bins := samples.grouped_ages()) and (bins <= last).sum() > 1:
        return settings | {"bins": (first + bins[bins <= last]).tolist()}
    by_fishery = zip(data.fisheries.names, samples.by_fishery(data.incidents.fishery), strict=False)
    oldest = {name: np.flatnonzero(counts)[-1] for name, counts in by_fishery if counts.any()}
    pooled = {name: int(first + age) for name, age in oldest.items() if 0 < age < last}
    return settings | ({"plus_group": {"default": int(first + last), **pooled}} if pooled else {})


def aged_fish(data: Dataset, age_classes: int) -> Float[np.ndarray, "fishery age_class"]:
    """All of each fishery's age compositions. The fish of one age in years are shared among its classes."""
    counts = np.zeros((len(data.fisheries), age_classes))
    if (samples := data.ages) is not None:
        age = samples.column_of_class(age_classes, data.calendar.periods_per_year).clip(max=samples.counts.shape[1] - 1)
        pooled = np.add.reduceat(samples.by_fishery(data.incidents.fishery), np.arange(age[-1] + 1), axis=1)
        counts[: len(pooled)] = pooled[:, age] / np.bincount(age)[age]
    return counts


def curve_by_age(counts: Float[np.ndarray, "fishery age_class"], fishery: int) -> dict[str, Any]:
    """A fishery's form of selectivity, and starts that keep clear of the bounds."""
    fish, classes = counts.sum(axis=1), counts.shape[1]
    reached = counts.cumsum(axis=1)[..., None] >= fish[:, None, None] * [0.25, 0.5, 0.75, 0.98]
    young, middle, old, oldest = reached.argmax(axis=1).T + 1.0
    flat_topped = oldest[fishery] >= TAKES_THE_OLDEST * oldest[fish > 0].max()
    form, position, start = ("logistic", "midpoint", young) if flat_topped else ("double_normal", "peak", middle)
    return {
        "form": form,
        "by": "age",
        "equal_oldest_ages": 1,
        "shrinkage": 1,
        position: {"start": float(start[fishery].clip(1.25, classes - 0.25))},
        "width": {"start": float(max((old - young)[fishery] / 2, 1, classes / 20))},
    }


def guessed_curve_by_age(biology: dict[str, Any]) -> dict[str, Any]:
    """Fish are caught as they mature, or else from a third of the way through their age classes."""
    classes, maturity = biology["population"]["age_classes"], biology["reproduction"].get("maturity_at_age")
    midpoint = classes / 3 if maturity is None else 1 + np.argmax(np.array(maturity) >= np.max(maturity) / 2)
    return {"by": "age", "midpoint": round(float(midpoint), 3), "width": max(classes / 10, 1)}
