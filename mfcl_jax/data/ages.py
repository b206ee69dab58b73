"""Age compositions: the ages of fish that were sampled without regard to their length."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.data.record import Record, require, require_counts
from mfcl_jax.data.sex import Sex, freeze_sex, partners, summed_over_sexes, unsexed
from mfcl_jax.errors import InputError

WELL_FILLED = 20
"""Beside ages with this many fish, an age is seldom empty by chance."""


@dataclass(frozen=True, eq=False)
class AgeSamples(Record):
    """A row for each incident and sex, in that order. The last column of `counts` holds all older fish too.

    The columns are age classes. With a `recruitment_age`, which is the fish's age in periods as they enter the first
    class, they are whole years of age, from that of the recruits. A row may be empty if the other sex has fish.
    """

    incident: Int[np.ndarray, " sample"]
    counts: Float[np.ndarray, "sample age"]
    sex: Int[np.ndarray, " sample"] = field(default_factory=unsexed)
    recruitment_age: int | None = None

    def __post_init__(self) -> None:
        rows, table = self._freeze_columns(incident=int), "age compositions"
        self._freeze("counts", float, (rows, None))
        freeze_sex(self, rows, table)
        require_counts(table, self.counts)
        if self.counts.shape[1] < 2:
            raise InputError(f"{table}: found {self.counts.shape[1]} ages, expected at least 2")
        if self.recruitment_age is not None and not (self.recruitment_age % 1 == 0 and self.recruitment_age >= 0):
            raise InputError(f"{table}: found a recruitment_age of {self.recruitment_age}, expected whole periods")
        in_order = np.diff(self.incident * len(Sex) + self.sex, prepend=-1) > 0
        require(table, in_order, self.incident, "an incident and sex after those of the sample before")
        total = (self.counts + self.counts[self.partner]).sum(axis=1)
        require(table, total > 0, total, "at least one fish")

    def __len__(self) -> int:
        return len(self.incident)

    @property
    def partner(self) -> Int[np.ndarray, " sample"]:
        """For an incident's females the row of its males, and the reverse. Any other row is its own."""
        return partners(self.sex, self.incident)

    def without_sexes(self) -> "AgeSamples":
        if not self.sex.any():
            return self
        first, counts = summed_over_sexes(self.counts, self.sex, self.incident)
        return replace(self, incident=self.incident[first], counts=counts, sex=unsexed())

    def by_fishery(self, fishery: Int[np.ndarray, " incident"]) -> Float[np.ndarray, "fishery age"]:
        counts = np.zeros((fishery.max() + 1, self.counts.shape[1]))
        np.add.at(counts, fishery[self.incident], self.counts)
        return counts

    def grouped_ages(self) -> Int[np.ndarray, " bin"]:
        """The columns that have fish, if gaps between them show that several ages were counted together."""
        fish = self.counts.sum(axis=0)
        used = np.flatnonzero(fish)
        gaps = (np.diff(used) > 1) & (np.minimum(fish[used[:-1]], fish[used[1:]]) >= WELL_FILLED)
        return used if gaps.any() else used[:0]

    def first_age(self, periods_per_year: int) -> int:
        """What the first column is called: age class 1, or the recruits' age in whole years."""
        return 1 if self.recruitment_age is None else self.recruitment_age // periods_per_year

    def column_of_class(self, age_classes: int, periods_per_year: int) -> Int[np.ndarray, " age_class"]:
        """The true age of each class, counted from `first_age`."""
        if self.recruitment_age is None:
            return np.arange(age_classes)
        return (self.recruitment_age % periods_per_year + np.arange(age_classes)) // periods_per_year
