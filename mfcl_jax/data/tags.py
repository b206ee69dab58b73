"""Tag releases, in groups by region and month, and their recaptures."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.data.record import Record, RowError, require, require_counts, require_index, require_months
from mfcl_jax.data.structure import Bins
from mfcl_jax.errors import InputError


@dataclass(frozen=True, eq=False)
class TagReleases(Record):
    """Fish released in each group, by length bin. Counts may be fractional, after corrections for tag loss.

    `sexed` says how many of the `counts` were known to be female, and how many male.
    """

    region: Int[np.ndarray, " group"]
    year: Int[np.ndarray, " group"]
    month: Int[np.ndarray, " group"]
    counts: Float[np.ndarray, "group bin"]
    sexed: Float[np.ndarray, "group 2 bin"] | None = None

    def __post_init__(self) -> None:
        rows = self._freeze_columns(region=int, year=int, month=int)
        self._freeze("counts", float, (rows, None))
        require_months("tag releases", self.month)
        require_counts("tag releases", self.counts)
        if self.sexed is None or not np.any(self.sexed):
            object.__setattr__(self, "sexed", None)
            return
        self._freeze("sexed", float, (rows, 2, self.counts.shape[1]))
        require_counts("tag releases", self.sexed)
        known = self.sexed.sum(axis=1)
        require("tag releases", known <= self.counts, known, "no more fish of known sex than were released")

    def __len__(self) -> int:
        return len(self.year)

    @property
    def by_sex(self) -> Float[np.ndarray, "group sex bin"]:
        """The counts for each code of `Sex`."""
        sexed = np.zeros((len(self), 2, self.counts.shape[1])) if self.sexed is None else self.sexed
        return np.concatenate([(self.counts - sexed.sum(axis=1))[:, None], sexed], axis=1)


@dataclass(frozen=True, eq=False)
class TagRecaptures(Record):
    """Fish recaptured, by release group, length bin at release, fishery and month. Rows that repeat a cell add up."""

    group: Int[np.ndarray, " recapture"]
    length_bin: Int[np.ndarray, " recapture"]
    fishery: Int[np.ndarray, " recapture"]
    year: Int[np.ndarray, " recapture"]
    month: Int[np.ndarray, " recapture"]
    count: Float[np.ndarray, " recapture"]

    def __post_init__(self) -> None:
        self._freeze_columns(group=int, length_bin=int, fishery=int, year=int, month=int, count=float)
        require_months("tag recaptures", self.month)
        require_counts("tag recaptures", self.count)

    def __len__(self) -> int:
        return len(self.year)


@dataclass(frozen=True, eq=False)
class Tags(Record):
    """A tagging data set. Its length bins need not be those of the length samples."""

    bins: Bins
    releases: TagReleases
    recaptures: TagRecaptures

    def __post_init__(self) -> None:
        releases, recaptures = self.releases, self.recaptures
        if releases.counts.shape[1] != self.bins.count:
            raise InputError(f"tag releases have {releases.counts.shape[1]} length bins, expected {self.bins.count}")
        require_index("tag recaptures", recaptures.group, len(releases), "release group")
        require_index("tag recaptures", recaptures.length_bin, self.bins.count, "length bin")
        early = recaptures.year * 12 + recaptures.month < (releases.year * 12 + releases.month)[recaptures.group]
        if early.any():
            row = int(early.argmax())
            group = recaptures.group[row]
            raise RowError(
                "tag recaptures",
                row,
                f"a recapture in {recaptures.year[row]}, month {recaptures.month[row]} comes before the release of "
                f"group {group + 1} in {releases.year[group]}, month {releases.month[group]}",
            )

    def without_sexes(self) -> "Tags":
        return self if self.releases.sexed is None else replace(self, releases=replace(self.releases, sexed=None))
