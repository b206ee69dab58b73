"""What the fisheries recorded: catch and effort, and the sizes and ages of the fish sampled."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.data.record import Record, RowError, require, require_counts, require_months
from mfcl_jax.data.sex import Sex, freeze_sex, partners, summed_over_sexes, unsexed
from mfcl_jax.data.structure import WEEKS_PER_MONTH, Bins


@dataclass(frozen=True, eq=False)
class Incidents(Record):
    """One row for each fishery and date on which it fished, sorted by date and then by fishery.

    `catch`, `effort` and `precision` are NaN where missing. `precision` is the figure that comes with each effort:
    the model's settings say whether it is a penalty weight, a variance or a coefficient of variation.
    """

    year: Int[np.ndarray, " incident"]
    month: Int[np.ndarray, " incident"]
    week: Int[np.ndarray, " incident"]
    fishery: Int[np.ndarray, " incident"]
    catch: Float[np.ndarray, " incident"]
    effort: Float[np.ndarray, " incident"]
    precision: Float[np.ndarray, " incident"]

    def __post_init__(self) -> None:
        self._freeze_columns(year=int, month=int, week=int, fishery=int, catch=float, effort=float, precision=float)
        require_months("incidents", self.month)
        require("incidents", (self.week >= 1) & (self.week <= WEEKS_PER_MONTH), self.week, "a week from 1 to 4")
        for name in ("catch", "effort", "precision"):
            values = getattr(self, name)
            require("incidents", ~(np.isinf(values) | (values < 0)), values, f"{name} of 0 or more, or missing")
        later = np.diff((self.year * 12 + self.month) * WEEKS_PER_MONTH + self.week)
        step = np.where(later == 0, np.diff(self.fishery), later)
        if (step <= 0).any():
            row = int(np.argmax(step <= 0)) + 1
            fault = "appears twice" if step[row - 1] == 0 else "is out of order: sort by date, then by fishery"
            raise RowError("incidents", row, f"{self.describe(row)} {fault}")

    def __len__(self) -> int:
        return len(self.year)

    def describe(self, row: int) -> str:
        return f"fishery {self.fishery[row] + 1} in {self.year[row]}, month {self.month[row]}, week {self.week[row]}"

    def find(self, year: np.ndarray, month: np.ndarray, fishery: np.ndarray) -> Int[np.ndarray, " query"]:
        """The row of each fishery's last incident in the given month, or -1 if it has none."""
        keys = zip(self.year.tolist(), self.month.tolist(), self.fishery.tolist(), strict=True)
        rows = {key: row for row, key in enumerate(keys)}
        wanted = zip(year.tolist(), month.tolist(), fishery.tolist(), strict=True)
        return np.array([rows.get(key, -1) for key in wanted], dtype=int)


@dataclass(frozen=True, eq=False)
class SizeSamples(Record):
    """Length or weight frequencies. `incident` is each sample's row in `Incidents`, and increases.

    An incident has a sample for each `sex` that was recorded, in order. Of its females and its males, one may have
    no fish: that says that they were looked for.
    """

    bins: Bins
    incident: Int[np.ndarray, " sample"]
    counts: Float[np.ndarray, "sample bin"]
    sex: Int[np.ndarray, " sample"] = field(default_factory=unsexed)

    def __post_init__(self) -> None:
        rows = self._freeze_columns(incident=int)
        self._freeze("counts", float, (rows, self.bins.count))
        require_counts("size samples", self.counts)
        freeze_sex(self, rows, "size samples")
        total = self.counts.sum(axis=1)
        require("size samples", total + total[self.partner] > 0, total, "at least one fish")
        in_order = np.diff(self.incident * len(Sex) + self.sex, prepend=-1) > 0
        require("size samples", in_order, self.incident, "an incident after that of the sample before")

    def __len__(self) -> int:
        return len(self.incident)

    @property
    def partner(self) -> Int[np.ndarray, " sample"]:
        """The sample of the other sex in the same incident, or else the sample itself."""
        return partners(self.sex, self.incident)

    def without_sexes(self) -> "SizeSamples":
        if not self.sex.any():
            return self
        first, counts = summed_over_sexes(self.counts, self.sex, self.incident)
        return replace(self, incident=self.incident[first], counts=counts, sex=unsexed())


@dataclass(frozen=True, eq=False)
class AgeLengthSamples(Record):
    """Aged fish by length bin and age class. `weight` multiplies a sample's size to give its effective size.

    Each `sex` is a sample of its own. Those that were taken together are next to each other, in order.
    """

    year: Int[np.ndarray, " sample"]
    month: Int[np.ndarray, " sample"]
    fishery: Int[np.ndarray, " sample"]
    weight: Float[np.ndarray, " sample"]
    counts: Float[np.ndarray, "sample bin age"]
    sex: Int[np.ndarray, " sample"] = field(default_factory=unsexed)

    def __post_init__(self) -> None:
        rows = self._freeze_columns(year=int, month=int, fishery=int, weight=float)
        self._freeze("counts", float, (rows, None, None))
        table = "age-length samples"
        freeze_sex(self, rows, table)
        require_months(table, self.month)
        require_counts(table, self.counts)
        require(table, np.isfinite(self.weight) & (self.weight >= 0), self.weight, "a sample weight of 0 or more")

    def __len__(self) -> int:
        return len(self.year)

    @property
    def keys(self) -> dict[str, np.ndarray]:
        """What the sexes of one sample have in common."""
        return {"year": self.year, "month": self.month, "fishery": self.fishery, "weight": self.weight}

    @property
    def partner(self) -> Int[np.ndarray, " sample"]:
        """The sample of the other sex that was taken with each, or else the sample itself."""
        return partners(self.sex, *self.keys.values())

    def without_sexes(self) -> "AgeLengthSamples":
        if not self.sex.any():
            return self
        first, counts = summed_over_sexes(self.counts, self.sex, *self.keys.values())
        return replace(self, **{name: key[first] for name, key in self.keys.items()}, counts=counts, sex=unsexed())
