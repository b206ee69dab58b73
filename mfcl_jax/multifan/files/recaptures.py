"""Recaptures on a date when their fishery has no incident, which MULTIFAN-CL moves or drops."""

from dataclasses import replace

import numpy as np

from mfcl_jax.data import Incidents, TagRecaptures, Tags


def match_recaptures(tags: Tags, incidents: Incidents) -> tuple[Tags, float, float]:
    """Each recapture at its fishery's latest incident, and the numbers of fish that were moved and dropped.

    One is dropped if it is outside its fishery's first and last dates, or if that incident precedes its release.
    """
    rows, releases = tags.recaptures, tags.releases
    date, fished = 12 * rows.year + rows.month - 1, 12 * incidents.year + incidents.month - 1
    matched = np.full(len(rows), -1)
    for fishery in np.unique(rows.fishery):
        own, dates = rows.fishery == fishery, fished[incidents.fishery == fishery]
        latest = np.searchsorted(dates, date[own], side="right") - 1
        matched[own] = np.where((latest >= 0) & (date[own] <= dates[-1]), dates[latest], -1)
    kept = matched >= (12 * releases.year + releases.month - 1)[rows.group]
    columns = rows.group, rows.length_bin, rows.fishery, matched // 12, matched % 12 + 1, rows.count
    changed = replace(tags, recaptures=TagRecaptures(*(column[kept] for column in columns)))
    return changed, rows.count[kept & (matched != date)].sum(), rows.count[~kept].sum()
