"""Estimates of the abundance of all regions on one scale, which tell how the stock is divided among them."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.data.fishing import Incidents
from mfcl_jax.data.record import Record, RowError, require, require_months
from mfcl_jax.data.structure import Calendar
from mfcl_jax.errors import InputError

TABLE = "regional scaling"
LEAST_SD = 1e-6
"""Of any contrast between the regions' shares. Below this, only rounding tells the dates apart."""


@dataclass(frozen=True, eq=False)
class RegionalScaling(Record):
    """A row for each date, in order. Only each region's share of its row is fitted, so the unit is free."""

    year: Int[np.ndarray, " date"]
    month: Int[np.ndarray, " date"]
    abundance: Float[np.ndarray, "date region"]

    def __post_init__(self) -> None:
        self._freeze("abundance", float, (self._freeze_columns(year=int, month=int), None))
        require_months(TABLE, self.month)
        require(TABLE, np.isfinite(self.abundance) & (self.abundance > 0), self.abundance, "a positive abundance")
        dates, regions = self.abundance.shape
        if regions < 2:
            raise InputError(f"{TABLE} compares regions: found {regions}, expected at least 2")
        if dates < regions:
            raise InputError(
                f"{TABLE}: found {dates} dates, expected at least {regions}, the number of regions, since the "
                "variation among dates gives the variance"
            )
        if np.linalg.eigvalsh(self.covariance)[0] < LEAST_SD**2:
            raise InputError(
                f"{TABLE}: found shares of the regions that are constant, or in a constant ratio; expected each to "
                "vary among dates, since that gives the variance"
            )

    def __len__(self) -> int:
        return len(self.year)

    @property
    def shares(self) -> Float[np.ndarray, "date region"]:
        return self.abundance / self.abundance.sum(axis=1, keepdims=True)

    @property
    def covariance(self) -> Float[np.ndarray, "region-1 region-1"]:
        """Of the shares among dates. The last region is left out, since shares sum to 1."""
        return np.atleast_2d(np.cov(self.shares[:, :-1], rowvar=False))

    def periods(self, calendar: Calendar, incidents: Incidents) -> Int[np.ndarray, " date"]:
        """The recruitment period of each date, counted from that of the first fishing incident."""
        return _period(self, calendar) - _period(incidents, calendar)[0]

    def check_dates(self, calendar: Calendar, incidents: Incidents) -> None:
        period, last = self.periods(calendar, incidents), np.ptp(_period(incidents, calendar))
        span = " to ".join(f"{incidents.year[end]}, month {incidents.month[end]}" for end in (0, -1))
        for faulty, expected in (
            ((period < 0) | (period > last), f"a date in one of the periods with fishing, from {span}"),
            (np.diff(period, prepend=-1) <= 0, "one date in each recruitment period, in order"),
        ):
            for row in np.flatnonzero(faulty)[:1].tolist():
                raise RowError(TABLE, row, f"found {self.year[row]}, month {self.month[row]}, expected {expected}")


def _period(table: RegionalScaling | Incidents, calendar: Calendar) -> Int[np.ndarray, " row"]:
    return (12 * table.year + table.month - calendar.first_month) * calendar.periods_per_year // 12
