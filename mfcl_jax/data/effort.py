"""Effort on a common scale, and the dates on which a drifting catchability takes its steps."""

import numpy as np
from jaxtyping import Bool, Float, Int

from mfcl_jax.data.dataset import Dataset
from mfcl_jax.data.fishing import Incidents
from mfcl_jax.data.structure import WEEKS_PER_MONTH


def filled_effort(incidents: Incidents) -> Float[np.ndarray, " incident"]:
    """A gap takes the fishery's last effort before it, or else its first. With none at all, effort is constant."""
    effort = np.ones(len(incidents))
    for fishery in np.unique(incidents.fishery[~np.isnan(incidents.effort)]):
        rows = np.flatnonzero(incidents.fishery == fishery)
        known = rows[~np.isnan(incidents.effort[rows])]
        effort[rows] = incidents.effort[known[np.maximum(np.searchsorted(known, rows, side="right") - 1, 0)]]
    return effort


def normalised_effort(data: Dataset, group: Int[np.ndarray, " fishery"]) -> Float[np.ndarray, " incident"]:
    """Effort over the mean effort of its fishery's group, and over its region's area relative to the group's mean.

    The same effort takes a smaller share of the fish in a larger region, so the area lets fisheries in different
    regions share one catchability.
    """
    fishery, effort = data.incidents.fishery, filled_effort(data.incidents)
    mean_effort, area = _group_means(effort, group[fishery]), data.regions.area[data.fisheries.region]
    return effort / np.where(mean_effort > 0, mean_effort, 1) / (area / _group_means(area, group))[fishery]


def _group_means(values: Float[np.ndarray, " n"], group: Int[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """The mean of each value's group."""
    return np.bincount(group, values)[group] / np.bincount(group)[group]


def months_elapsed(incidents: Incidents) -> Float[np.ndarray, " incident"]:
    """Each incident's date, in months since the start of year 0."""
    return 12 * incidents.year + incidents.month - 1 + (incidents.week - 1) / WEEKS_PER_MONTH


def takes_step(dates: Float[np.ndarray, " date"], interval: float) -> Bool[np.ndarray, " date"]:
    """Which of these increasing dates come at least `interval` after the last step, or after the first date."""
    steps, last = np.zeros(len(dates), bool), dates[0]
    for index, date in enumerate(dates[1:], start=1):
        if date - last >= interval:
            steps[index], last = True, date
    return steps
