"""The three calendars of a model (fishing, movement and recruitment) laid on one grid of dates."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from mfcl_jax.data.dataset import Dataset
from mfcl_jax.data.structure import WEEKS_PER_MONTH, WEEKS_PER_YEAR, Calendar
from mfcl_jax.errors import InputError


@dataclass(frozen=True, eq=False)
class Timeline:
    """A *step* is a date on which fish are caught or move; a *period* is the time from one recruitment to the next.

    In a step, fish age and recruit (if it is the first of its period), move, and then are caught and die.
    """

    year: Int[np.ndarray, " step"]
    month: Int[np.ndarray, " step"]
    week: Int[np.ndarray, " step"]
    period: Int[np.ndarray, " step"]
    #: The share of a period's natural mortality that falls in each step. It sums to 1 over a period.
    mortality_share: Float[np.ndarray, "step region"]
    #: An index into `Calendar.movement_weeks`, or -1 where fish do not move.
    movement: Int[np.ndarray, " step"]
    #: An index into `elapsed`.
    stage: Int[np.ndarray, " step"]
    #: The distinct fractions of a period for which fish have grown since it began. The first is 0.
    elapsed: Float[np.ndarray, " stage"]
    first_step: Int[np.ndarray, " period"]
    period_year: Int[np.ndarray, " period"]
    period_month: Int[np.ndarray, " period"]
    #: The year by which reports know the period: see `model_years`.
    model_year: Int[np.ndarray, " period"]
    #: Counted from `Calendar.first_month`.
    season: Int[np.ndarray, " period"]
    incident_step: Int[np.ndarray, " incident"]
    incident_region: Int[np.ndarray, " incident"]

    @property
    def n_steps(self) -> int:
        return len(self.period)

    @property
    def n_periods(self) -> int:
        return len(self.first_step)

    @property
    def begins_interval(self) -> Bool[np.ndarray, " step"]:
        """The steps in which fish move or recruit."""
        return (self.movement >= 0) | np.isin(np.arange(self.n_steps), self.first_step)

    def periods_of_year(self, year: int, key: str) -> list[int]:
        """The periods of a model year, which the setting `key` names."""
        if year not in self.model_year:
            raise InputError(f"{key}: found {year}, expected a year from {self.model_year[0]} to {self.model_year[-1]}")
        return np.flatnonzero(self.model_year == year).tolist()

    @classmethod
    def of(cls, data: Dataset, move_in_first_step: bool = True) -> "Timeline":
        """The grid from the first fishing incident to the last."""
        calendar, incidents = data.calendar, data.incidents
        fished = _date(incidents.year, incidents.month, incidents.week)
        every_week = np.arange(fished[0], fished[-1] + 1)
        season_of_week = np.full(WEEKS_PER_YEAR, -1)
        if len(data.regions) > 1:
            season_of_week[np.array(calendar.movement_weeks, dtype=int) - 1] = range(len(calendar.movement_weeks))
        dates = np.union1d(fished, every_week[season_of_week[every_week % WEEKS_PER_YEAR] >= 0])

        # A period with no fishing and no movement gets a step at its start, in which fish still age and die.
        period_of_week, weeks_grown = _periods(every_week, calendar)
        _, first_week = np.unique(period_of_week, return_index=True)
        idle = ~np.isin(period_of_week[first_week], period_of_week[dates - fished[0]])
        dates = np.union1d(dates, every_week[first_week[idle]])

        period = period_of_week[dates - fished[0]]
        first_step = np.searchsorted(period, np.arange(period[-1] + 1))
        movement = season_of_week[dates % WEEKS_PER_YEAR]
        incident_step, incident_region = np.searchsorted(dates, fished), data.fisheries.region[incidents.fishery]
        active = np.repeat((movement >= 0)[:, None], len(data.regions), axis=1)
        active[incident_step, incident_region] = True
        if not move_in_first_step:
            movement[0] = -1

        grown, stage = np.unique(np.append(0, weeks_grown[dates - fished[0]]), return_inverse=True)
        months_per_period = 12 // calendar.periods_per_year
        # Periods are named after the calendar season that holds the first date, and those that follow it.
        seasons = (fished[0] // WEEKS_PER_MONTH - calendar.first_month + 1) // months_per_period
        seasons = seasons + np.arange(len(first_step))
        period_year, period_month = np.divmod(seasons * months_per_period + calendar.first_month - 1, 12)
        return cls(
            year=dates // WEEKS_PER_YEAR,
            month=dates % WEEKS_PER_YEAR // WEEKS_PER_MONTH + 1,
            week=dates % WEEKS_PER_MONTH + 1,
            period=period,
            mortality_share=_mortality_share(active, period, first_step),
            movement=movement,
            stage=stage[1:],
            elapsed=grown / WEEKS_PER_YEAR,
            first_step=first_step,
            period_year=period_year,
            period_month=period_month + 1,
            model_year=model_years(data, len(first_step)),
            season=seasons % calendar.periods_per_year,
            incident_step=incident_step,
            incident_region=incident_region,
        )


def model_years(data: Dataset, periods: int) -> Int[np.ndarray, " period"]:
    """The years by which reports know the first `periods`. As in MULTIFAN-CL, they start with that of the first data.

    Each is the year in which its period starts. If the first starts in the year before the data, it is that in which
    the period ends.
    """
    months = 12 // data.calendar.periods_per_year
    into_period = (data.incidents.month[0] - data.calendar.first_month) % months
    start = data.incidents.month[0] - 1 - into_period
    return data.incidents.year[0] + (start + months * (np.arange(periods) + (start < 0))) // 12


def _date(year: np.ndarray, month: np.ndarray, week: np.ndarray) -> Int[np.ndarray, " date"]:
    """Weeks since the start of year 0."""
    return year * WEEKS_PER_YEAR + (month - 1) * WEEKS_PER_MONTH + week - 1


def _periods(dates: Int[np.ndarray, " date"], calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """The period of each date, and how far into that period it lies, in 48ths.

    The first date lies as far into its period as it does into its recruitment year: February is a twelfth of the way
    through a quarter, not a third. MULTIFAN-CL makes seasons by stretching time about that date, and its growth
    parameters are defined on the stretched clock, so we keep it. The two agree for annual periods, and for data that
    start in the first week of the recruitment year.
    """
    into_year = (dates[0] - (calendar.first_month - 1) * WEEKS_PER_MONTH) % WEEKS_PER_YEAR
    return np.divmod(into_year + calendar.periods_per_year * (dates - dates[0]), WEEKS_PER_YEAR)


def _mortality_share(active: np.ndarray, period: np.ndarray, first_step: np.ndarray) -> np.ndarray:
    """Equal shares among the steps in which a region is fished or fish move, or else all in the first step."""
    active = active.copy()
    active[first_step] |= ~np.logical_or.reduceat(active, first_step)
    return active / np.add.reduceat(active.astype(int), first_step)[period]
