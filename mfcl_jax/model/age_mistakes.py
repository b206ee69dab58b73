"""The usual mistakes in age compositions that are valid as they stand."""

from collections.abc import Iterator

import numpy as np

from mfcl_jax.data import AgeSamples
from mfcl_jax.data.ages import WELL_FILLED
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.wording import fishery_name, listing
from mfcl_jax.observations.sexes import together
from mfcl_jax.processes.fishing.build_conditioning import index_fisheries


def mistakes_in_ages(model: Assembly) -> Iterator[str]:
    if model.spec.ageing_error.groups and not (model.data.ages or model.data.age_lengths):
        yield "ageing_error has no effect, since the data hold no ages"
    if (samples := model.data.ages) and model.spec.ages.included:
        for check in (_shares, _unstated_bins, _surveys_dated_apart):
            yield from check(model, samples)


def _shares(model: Assembly, samples: AgeSamples) -> Iterator[str]:
    fishery, own = model.data.incidents.fishery[samples.incident], samples.counts.sum(axis=1)
    both = together(own, samples.partner)
    shares = (samples.counts % 1 > 0).any(axis=1) & ((np.abs(own - 1) < 0.05) | (np.abs(both - 1) < 0.05))
    if len(rows := np.flatnonzero(np.bincount(fishery, shares) > np.bincount(fishery) / 2)):
        yield (
            f"age samples of {listing([fishery_name(model.data, row) for row in rows])} each sum to 1, and are "
            "weighted as one fish; are they proportions? Give the numbers of fish aged, or a column sample_size"
        )


def _unstated_bins(model: Assembly, samples: AgeSamples) -> Iterator[str]:
    """Ages that were counted together, which the model would take for ages at which there were no fish."""
    data, settings, periods = model.data, model.spec.ages, model.data.calendar.periods_per_year
    first = samples.first_age(periods)
    last = min(samples.column_of_class(model.context.n_ages, periods)[-1], samples.counts.shape[1] - 1)
    if settings.bins is None and (np.diff(used := np.minimum(samples.grouped_ages(), last)) > 1).any():
        yield (
            f"the aged fish are all of the ages {', '.join(map(str, np.unique(used) + first))}, and the model takes it "
            "that there were none in between; if several ages were counted together, set ages.bins"
        )
    fitted_to = np.full(len(data.fisheries), first + last if settings.bins is None else settings.bins[-1])
    if settings.plus_group is not None:
        fitted_to = model.context.per_fishery(settings.plus_group, "ages.plus_group", fitted_to[0])
    for fishery, counts in enumerate(samples.by_fishery(data.incidents.fishery)):
        oldest = np.flatnonzero(counts)[-1] if counts.any() else 0
        if first + oldest < fitted_to[fishery] and counts[oldest] >= max(WELL_FILLED, counts[oldest - 1]) and oldest:
            yield (
                f"{fishery_name(data, fishery)} has {counts[oldest] / counts.sum():.0%} of its aged fish at "
                f"{first + oldest} and none older; if that is a plus group, set ages.plus_group"
            )


def _surveys_dated_apart(model: Assembly, samples: AgeSamples) -> Iterator[str]:
    """A catch is all taken in the step of its date, so a survey that is dated later in the year follows all of it."""
    data, step = model.data, model.timeline.incident_step
    is_index, period = index_fisheries(model.context)[data.incidents.fishery], model.timeline.period
    fished = np.unique(step[~is_index])
    if data.calendar.periods_per_year > 1 or len(np.unique(period[fished])) < len(fished):
        return
    rows = samples.incident[is_index[samples.incident]]
    rows = rows[~np.isin(step[rows], fished) & np.isin(period[step[rows]], period[fished])]
    if len(rows):
        names = listing([fishery_name(data, row) for row in np.unique(data.incidents.fishery[rows])])
        yield (
            f"the catches have one date a year and {names} another, so the whole year's catch is taken before or after "
            "the survey; if fishing goes on all year, give it the catches' date, and its time of year as indices.timing"
        )
