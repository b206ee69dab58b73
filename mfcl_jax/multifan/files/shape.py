"""The sizes of the blocks in .ini and .par files, which those files do not state."""

from dataclasses import dataclass

import numpy as np

from mfcl_jax.data.effort import months_elapsed
from mfcl_jax.data.timeline import Timeline
from mfcl_jax.multifan.files.flags import Flags
from mfcl_jax.multifan.files.frq import Frq
from mfcl_jax.multifan.files.numbers import Numbers


@dataclass(frozen=True)
class Shape:
    """Files keep one dummy movement period and route where fish do not move.

    `incidents` counts each fishery's incidents, and `missing_catch_levels` all but each fishery's first missing catch.
    `first_year_intervals` counts the spans into which movement and recruitment cut the first year. `dates` are those
    of each fishery's incidents, if the .frq file is at hand. `fitted_periods` is given if the rest are projected.
    """

    regions: int
    tag_groups: int
    seasons: int
    periods: int
    movements: int
    routes: int
    length_bins: int
    incidents: tuple[int, ...]
    missing_catch_levels: int
    first_year_intervals: int
    dates: tuple[frozenset[float], ...] | None
    fitted_periods: int | None = None

    @property
    def fisheries(self) -> int:
        return len(self.incidents)

    def grouped_steps(self, group: np.ndarray) -> int | None:
        """How many steps catchability can take, if the fisheries of each `group` take theirs together."""
        if self.dates is None:
            return None
        return sum(self.steps_of(np.flatnonzero(group == label)) for label in np.unique(group))

    def steps_of(self, fisheries: np.ndarray) -> int:
        assert self.dates is not None
        return len(frozenset().union(*(self.dates[fishery] for fishery in fisheries))) - 1

    def zero_flags(self) -> Flags:
        return Flags.zeros(self.fisheries, self.tag_groups, self.regions, self.periods, self.seasons)

    @classmethod
    def of(cls, frq: Frq) -> "Shape":
        data = frq.data
        calendar, incidents, fisheries = data.calendar, data.incidents, len(data.fisheries)
        months = incidents.year[[0, -1]] * 12 + incidents.month[[0, -1]] - calendar.first_month
        # Periods are counted from the start of the recruitment year in which the first incident falls.
        periods = (months[1] - months[0] // 12 * 12) * calendar.periods_per_year // 12 + 1
        missing = np.bincount(incidents.fishery[np.isnan(incidents.catch)], minlength=fisheries)
        timeline, dates = Timeline.of(data), months_elapsed(incidents)
        begins = timeline.begins_interval & (timeline.period < calendar.periods_per_year)
        return cls(
            regions=len(data.regions),
            tag_groups=frq.tag_groups,
            seasons=calendar.periods_per_year,
            periods=int(periods),
            movements=max(len(calendar.movement_weeks), 1),
            routes=max(int(data.regions.adjacent.sum()), 1),
            length_bins=data.lengths.bins.count,
            incidents=tuple(np.bincount(incidents.fishery, minlength=fisheries).tolist()),
            missing_catch_levels=int(np.maximum(missing - 1, 0).sum()),
            first_year_intervals=int(begins.sum()),
            dates=tuple(frozenset(dates[incidents.fishery == f].tolist()) for f in range(fisheries)),
        )

    @classmethod
    def from_layout(cls, file: Numbers) -> "Shape":
        """For a .par file without its .frq file: the sizes shown by the comments and lines that MULTIFAN-CL writes."""

        def rows(label: str, following: str, required: bool = True) -> np.ndarray:
            start, stop = file.after_comment(label), file.after_comment(following)
            if start is not None and stop is not None and start < stop:
                return file.line_lengths(start, stop)
            if required:
                raise file.error(f"found no block headed '# {label}', which is needed when there is no .frq file", 0)
            return np.zeros(0, int)

        recruitment = rows("regional recruitment variation", "effort deviation coefficients")
        movement = rows("age dependent movement coefficients", "nonlinear movement coefficients")
        return cls(
            regions=int(recruitment[0]),
            tag_groups=max(len(rows("tag fish rep", "tag fish rep group flags", required=False)) - 1, 0),
            seasons=int(rows("season_flags", "The von Bertalanffy parameters")[0]),
            periods=len(recruitment),
            movements=len(movement),
            routes=int(movement[0]),
            length_bins=int(rows("maturity at length", "The von Bertalanffy parameters", required=False).sum()),
            incidents=tuple(rows("effort deviation coefficients", "correlation in selectivity").tolist()),
            missing_catch_levels=int(rows("fm_level_devs", "movement map", required=False).sum()),
            first_year_intervals=len(rows("kludged_equilib_coffs", "kludged_equilib_level", required=False))
            // int(recruitment[0]),
            dates=None,
        )
