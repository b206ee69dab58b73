"""Holes in the record of catches. The model takes a missing catch as no fishing, which flatters a stock."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.wording import fishery_name, listing, year_spans
from mfcl_jax.processes.fishing.build_conditioning import index_fisheries

UNREPORTED_SHARE = 1 / 3
"""Fisheries come and go, but so much of the catch seldom stops in the very year that the data end."""
COLLAPSE = 20


def holes_in_catches(model: Assembly, tonnes: Float[np.ndarray, " incident"]) -> Iterator[str]:
    """`tonnes` is about what each incident removes."""
    timeline, incidents, seasons = model.timeline, model.data.incidents, model.data.calendar.periods_per_year
    period, year = timeline.period[timeline.incident_step], timeline.model_year
    recorded = ~index_fisheries(model.context)[incidents.fishery]
    fished = recorded & ((incidents.catch > 0) | (np.isnan(incidents.catch) & (incidents.effort > 0)))
    if not fished.any():
        return
    first, last, last_fished = period[recorded].min(), period[recorded].max(), period[fished].max()
    if len(empty := np.setdiff1d(year[first:last], year[period[recorded]])):
        yield (
            f"no catch is recorded in {year_spans(empty)}, so the model lets the stock recover with no fishing; "
            "is a year mistyped, or are rows missing? If there was no fishing, give catches of 0"
        )
    # A season in which nobody fished a year before is closed, and not missing.
    after = np.arange(last + 1, timeline.n_periods)
    if np.isin(after % seasons, period[fished & (period > last - seasons)] % seasons).any():
        later = [fishery_name(model.data, fishery) for fishery in np.unique(incidents.fishery[period > last])]
        yield (
            f"the catches end in {incidents.year[recorded][-1]}, but the data of {listing(later)} run to "
            f"{incidents.year[-1]}, so the model ends with no fishing and understates recent fishing mortality; add "
            "the catches, or remove the later data"
        )
    else:
        yield from _late_reports(model, tonnes, recorded, (last - period) // seasons)
    if last - last_fished >= seasons and _last_recent_period(model) > last_fished:
        yield (
            f"every catch in {year_spans(year[last_fished + 1 : last + 1])} is 0, and MSY and F/F_MSY rest on the "
            "fishing of the last years; if the fishery was closed, set status.recent_fishing to earlier periods"
        )


def _last_recent_period(model: Assembly) -> int:
    window, timeline = model.spec.status.recent_fishing, model.timeline
    if window is not None and window.last_year is not None:
        return timeline.periods_of_year(window.last_year, "status.recent_fishing.last_year")[-1]
    return timeline.n_periods - 1 - (0 if window is None else window.omit_last)


def _late_reports(model: Assembly, tonnes: np.ndarray, recorded: np.ndarray, years_back: np.ndarray) -> Iterator[str]:
    """The last year's catches are often still coming in. Each fishery's rows are counted against the year before."""
    fishery, count = model.data.incidents.fishery, len(model.data.fisheries)
    now, before = (np.bincount(fishery, recorded & (years_back == back), count) for back in (0, 1))
    caught = np.bincount(fishery, tonnes * (years_back == 1), count)
    unreported = caught * np.maximum(1 - now / before.clip(1), 0)
    if unreported.sum() > UNREPORTED_SHARE * caught.sum():
        names = [fishery_name(model.data, row) for row in np.argsort(-unreported)[: np.count_nonzero(unreported)]]
        yield (
            f"the last year, {model.data.incidents.year[recorded][-1]}, lacks the rows that held about "
            f"{unreported.sum() / caught.sum():.0%} of the catch a year before, of {listing(names)}, so recent fishing "
            "mortality may be too low; complete that year or remove it, or give catches of 0 where fishing stopped"
        )
    elif 0 < (latest := tonnes[years_back == 0].sum()) < caught.sum() / COLLAPSE:
        yield (
            f"the catch in the last year, {model.data.incidents.year[recorded][-1]}, is {caught.sum() / latest:,.0f} "
            "times less than a year before, and F/F_MSY rests on it; is it incomplete, or in another unit?"
        )
