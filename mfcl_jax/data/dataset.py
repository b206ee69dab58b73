"""Everything observed about one stock, with the checks that span its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from mfcl_jax.data.ages import AgeSamples
from mfcl_jax.data.covariates import Covariates
from mfcl_jax.data.custom import CustomTable, custom_table
from mfcl_jax.data.fishing import AgeLengthSamples, Incidents, SizeSamples
from mfcl_jax.data.record import Record, RowError, require, require_index
from mfcl_jax.data.regional_scaling import RegionalScaling
from mfcl_jax.data.structure import Calendar, Fisheries, Regions
from mfcl_jax.data.tags import TagRecaptures, Tags
from mfcl_jax.errors import InputError


@dataclass(frozen=True, eq=False)
class Dataset(Record):
    """The data of an assessment. `lengths` may hold no samples, but its bins are the model's length classes.
    A stock with no sizes has `NoBins`. `ages` are age compositions, and `age_lengths` ages at length.

    `form` is the kind of files that the data came from, and in which a run keeps them. It is no part of their value.
    `custom` holds a user's own tables by name, once a builder or a study has put them there.
    """

    calendar: Calendar
    regions: Regions
    fisheries: Fisheries
    incidents: Incidents
    lengths: SizeSamples
    weights: SizeSamples | None = None
    tags: Tags | None = None
    age_lengths: AgeLengthSamples | None = None
    regional_scaling: RegionalScaling | None = None
    form: Literal["multifan", "tables"] = field(default="multifan", compare=False)
    custom: Mapping[str, CustomTable] = field(default_factory=dict)
    ages: AgeSamples | None = None
    covariates: Covariates | None = None

    def __post_init__(self) -> None:
        if self.calendar.recruits.shape[1] != len(self.regions):
            raise InputError(
                f"Calendar.recruits has {self.calendar.recruits.shape[1]} regions, expected {len(self.regions)}"
            )
        require_index("fisheries", self.fisheries.region, len(self.regions), "region")
        self._check_incidents()
        for samples in (self.lengths, self.weights):
            if samples is not None:
                require_index("size samples", samples.incident, len(self.incidents), "fishing incident")
        if self.ages is not None:
            require_index("age compositions", self.ages.incident, len(self.incidents), "fishing incident")
        if self.tags is not None:
            self._check_tags(self.tags)
        if self.age_lengths is not None:
            bins = self.age_lengths.counts.shape[1]
            if bins != self.lengths.bins.count:
                raise InputError(f"age-length samples have {bins} length bins, expected {self.lengths.bins.count}")
            self._check_fished("age-length samples", self.age_lengths)
        if self.regional_scaling is not None:
            if (regions := self.regional_scaling.abundance.shape[1]) != len(self.regions):
                raise InputError(f"regional scaling has {regions} regions, expected {len(self.regions)}")
            self.regional_scaling.check_dates(self.calendar, self.incidents)

    def with_custom(self, name: str, /, **columns: Any) -> "Dataset":
        """A copy in which a user's table has these columns, and keeps its others."""
        return replace(self, custom={**self.custom, name: custom_table(name, {**self.custom.get(name, {}), **columns})})

    @property
    def sexed(self) -> list[str]:
        """The names of the fields that hold fish of known sex."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return [name for name, x in parts.items() if hasattr(x, "without_sexes") and x.without_sexes() is not x]

    def without_sexes(self) -> "Dataset":
        """The same fish, with the sexes of each sample added together."""
        summed = {name: getattr(self, name).without_sexes() for name in self.sexed}
        return replace(self, **summed) if summed else self

    def _check_incidents(self) -> None:
        incidents, first_year = self.incidents, self.calendar.first_year
        require_index("incidents", incidents.fishery, len(self.fisheries), "fishery")
        require("incidents", incidents.year >= first_year, incidents.year, f"a year from the first, {first_year}")
        idle = np.bincount(incidents.fishery, minlength=len(self.fisheries)) == 0
        if idle.any():
            row = int(idle.argmax())
            raise RowError("fisheries", row, f"fishery {row + 1} has no fishing incident, expected at least one")

    def _check_tags(self, tags: Tags) -> None:
        year, first, last = tags.releases.year, self.calendar.first_year, self.incidents.year[-1]
        require_index("tag releases", tags.releases.region, len(self.regions), "region")
        require("tag releases", (year >= first) & (year <= last), year, f"a release year from {first} to {last}")
        self._check_fished("tag recaptures", tags.recaptures)

    def _check_fished(self, table: str, rows: TagRecaptures | AgeLengthSamples) -> None:
        """Fish can only be recaptured or sampled from a catch."""
        require_index(table, rows.fishery, len(self.fisheries), "fishery")
        unmatched = self.incidents.find(rows.year, rows.month, rows.fishery) < 0
        if unmatched.any():
            row = int(unmatched.argmax())
            cause = f"fishery {rows.fishery[row] + 1} has no fishing incident in {rows.year[row]}"
            raise RowError(table, row, f"{cause}, month {rows.month[row]}")
