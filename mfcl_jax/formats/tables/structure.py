"""The table `structure`: when fish recruit and move, and the bins of size."""

import numpy as np

from mfcl_jax.data import Bins, Incidents
from mfcl_jax.data.structure import WEEKS_PER_MONTH, WEEKS_PER_YEAR
from mfcl_jax.formats import limits
from mfcl_jax.formats.table import Table
from mfcl_jax.formats.tables.settings import Settings, listed_numbers

BINNED = {"length": "cm", "weight": "kg", "tag_length": "cm"}
BIN_SETTINGS = {"from": "the lower edge of the first bin", "to": "the upper edge of the last", "bin": "their width"}
MEANINGS = {
    "periods_per_year": "how often fish recruit and age by one class: 1, 2, 3, 4, 6 or 12",
    "recruitment_month": "the month in which the first of a year's periods starts",
    "recruitment_age_years": "the age at which fish enter the first age class, if ages are given in years",
    "movement_months": "the months at the start of which fish move",
    "movement_weeks": "the same, in weeks from 1 to 48",
} | {f"{size}_{part}_{unit}": meaning for size, unit in BINNED.items() for part, meaning in BIN_SETTINGS.items()}


def bin_settings(size: str) -> list[str]:
    return [f"{size}_{part}_{BINNED[size]}" for part in BIN_SETTINGS]


class Structure(Settings):
    def __init__(self, table: Table) -> None:
        super().__init__(table, MEANINGS)
        self.require("periods_per_year")
        self.periods_per_year = int(self.number("periods_per_year", 1, 12, whole=True))
        if 12 % self.periods_per_year:
            raise self.unexpected("periods_per_year", "1, 2, 3, 4, 6 or 12")
        self.first_month = 1
        if "recruitment_month" in self:
            self.first_month = int(self.number("recruitment_month", 1, 12, whole=True))
        self.recruitment_age: int | None = None  # In periods.
        if "recruitment_age_years" in self:
            periods = self.number("recruitment_age_years", 0, 100) * self.periods_per_year
            if abs(periods - round(periods)) > 0.05:
                step = f"{1 / self.periods_per_year:.3g}"
                raise self.unexpected("recruitment_age_years", f"a whole number of periods, so a multiple of {step},")
            self.recruitment_age = round(periods)

    def has_bins(self, size: str) -> bool:
        return any(name in self for name in bin_settings(size))

    def bins(self, size: str) -> Bins:
        self.require(*(names := bin_settings(size)))
        first, last, width = self.number(names[0], 0, 1e6), self.number(names[1]), self.number(names[2], positive=True)
        count = (last - first) / width
        if not 0.5 < count < limits.SIZE_BINS + 0.5 or abs(count - round(count)) > 1e-6:
            raise self.unexpected(names[1], f"the end of 1 to {limits.SIZE_BINS:,} bins of {width:g} from {first:g}")
        return Bins(first, width, round(count))

    def movement_weeks(self, incidents: Incidents) -> tuple[int, ...]:
        """By default fish move once a period, in step with the first fishing date, which adds no dates to the model."""
        if "movement_weeks" in self:
            if "movement_months" in self:
                raise self.rows["movement_weeks"].error(0, "found movement_months too, expected only one of them")
            return tuple(listed_numbers(self.rows["movement_weeks"], 0, "value", WEEKS_PER_YEAR))
        if "movement_months" in self:
            months = listed_numbers(self.rows["movement_months"], 0, "value", 12)
            return tuple((month - 1) * WEEKS_PER_MONTH + 1 for month in months)
        interval = WEEKS_PER_YEAR // self.periods_per_year
        first = ((incidents.month[0] - 1) * WEEKS_PER_MONTH + incidents.week[0] - 1) % interval
        return tuple(np.arange(first, WEEKS_PER_YEAR, interval) + 1)


def recruitment_months(first_month: int, periods_per_year: int) -> list[int]:
    return [(first_month - 1 + season * 12 // periods_per_year) % 12 + 1 for season in range(periods_per_year)]
