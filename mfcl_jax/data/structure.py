"""How time, space, the fleet and fish size are divided."""

import math
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float, Int

from mfcl_jax.data.record import Record, require
from mfcl_jax.errors import InputError

WEEKS_PER_MONTH = 4
WEEKS_PER_YEAR = 48


@dataclass(frozen=True)
class Bins:
    """Size classes of equal width. `first` is the lower edge of the smallest."""

    first: float
    width: float
    count: int

    def __post_init__(self) -> None:
        if not (self.count >= 1 and 0 < self.width < math.inf and 0 <= self.first < math.inf):
            raise InputError(f"found {self}, expected at least one bin, a positive width and a first edge of 0 or more")

    def __str__(self) -> str:
        return f"{self.count} bins of width {self.width:g} from {self.first:g}"

    @property
    def edges(self) -> Float[np.ndarray, " bin+1"]:
        return self.first + self.width * np.arange(self.count + 1.0)

    def holding(self, sizes: Float[np.ndarray, " fish"]) -> Int[np.ndarray, " fish"]:
        """Each size's bin, or -1 outside them all. A size on an edge is in the bin above, whatever the rounding."""
        position = np.floor((np.clip(sizes, -1, self.edges[-1]) - self.first) / self.width + 1e-7)
        return np.where((position >= 0) & (position < self.count), position, -1).astype(int)

    @property
    def midpoints(self) -> Float[np.ndarray, " bin"]:
        return self.first + self.width * (np.arange(self.count) + 0.5)


@dataclass(frozen=True)
class NoBins(Bins):
    """The length bins of a stock that has no size data."""

    first: float = 0.0
    width: float = 1.0
    count: int = 0

    def __post_init__(self) -> None:
        """There is nothing to check."""

    def __str__(self) -> str:
        return "no bins"


@dataclass(frozen=True, eq=False)
class Calendar(Record):
    """When fish recruit and move. A year has 12 months of 4 weeks, each counted from 1.

    Fish recruit, and age by one class, `periods_per_year` times a year, starting in `first_month`. They move in each
    of the `movement_weeks` (1 to 48, in the order given). `recruits` says where and when recruitment can occur.
    """

    first_year: int
    first_month: int
    periods_per_year: int
    movement_weeks: tuple[int, ...]
    recruits: Bool[np.ndarray, "season region"]

    def __post_init__(self) -> None:
        if not 1 <= self.first_month <= 12:
            raise InputError(f"found {self.first_month} as the month of recruitment, expected 1 to 12")
        if self.periods_per_year not in (1, 2, 3, 4, 6, 12):
            raise InputError(f"found {self.periods_per_year} recruitments a year, expected 1, 2, 3, 4, 6 or 12")
        weeks = tuple(int(week) for week in self.movement_weeks)
        if len(set(weeks)) < len(weeks) or not all(1 <= week <= WEEKS_PER_YEAR for week in weeks):
            raise InputError(f"found movement weeks {weeks}, expected different weeks from 1 to {WEEKS_PER_YEAR}")
        object.__setattr__(self, "movement_weeks", weeks)
        self._freeze("recruits", bool, (self.periods_per_year, None))


@dataclass(frozen=True, eq=False)
class Regions(Record):
    """The regions, their relative areas, and which pairs exchange fish directly."""

    names: tuple[str, ...]
    area: Float[np.ndarray, " region"]
    adjacent: Bool[np.ndarray, "region region"]

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(self.names))
        if not self.names:
            raise InputError("there must be at least one region")
        self._freeze("area", float, (len(self),))
        self._freeze("adjacent", bool, (len(self), len(self)))
        require("regions", np.isfinite(self.area) & (self.area > 0), self.area, "a positive area")
        if (self.adjacent != self.adjacent.T).any() or self.adjacent.diagonal().any():
            raise InputError("Regions.adjacent must be symmetric, with no region adjacent to itself")

    def __len__(self) -> int:
        return len(self.names)

    @property
    def are_named(self) -> bool:
        return any(name != str(number) for number, name in enumerate(self.names, 1))


@dataclass(frozen=True, eq=False)
class Fisheries(Record):
    """Each fishery's region, and whether its catch is in tonnes (otherwise in fish).

    Where `is_index`, the data hold an index of abundance in place of a catch, with an effort of 1.
    """

    names: tuple[str, ...]
    region: Int[np.ndarray, " fishery"]
    catch_in_weight: Bool[np.ndarray, " fishery"]
    is_index: Bool[np.ndarray, " fishery"] = field(default_factory=lambda: np.zeros(0, bool))

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(self.names))
        if not self.names:
            raise InputError("there must be at least one fishery")
        self._freeze("region", int, (len(self),))
        self._freeze("catch_in_weight", bool, (len(self),))
        if not np.any(self.is_index):
            object.__setattr__(self, "is_index", np.zeros(len(self), bool))
        self._freeze("is_index", bool, (len(self),))

    def __len__(self) -> int:
        return len(self.names)
