"""Series from outside the fishery, such as temperature, that may explain random deviations."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.data.record import Record, require, require_months


@dataclass(frozen=True, eq=False)
class Covariates(Record):
    """Rows in order of date. Each holds from its month for the shortest time between two rows, and at most a year.

    A missing value is NaN.
    """

    names: tuple[str, ...]
    year: Int[np.ndarray, " row"]
    month: Int[np.ndarray, " row"]
    values: Float[np.ndarray, "row name"]

    def __post_init__(self) -> None:
        self._freeze("values", float, (self._freeze_columns(year=int, month=int), len(self.names)))
        require_months("covariates", self.month)
        later = np.append(True, np.diff(12 * self.year + self.month) > 0)
        require("covariates", later, self.year, "one row for each date, in order")

    def in_months(self, name: str, months: Int[np.ndarray, " month"]) -> Float[np.ndarray, " month"]:
        """`months` are counted from January of year 0."""
        starts = 12 * self.year + self.month - 1
        row = np.searchsorted(starts, months, side="right") - 1
        holds = (row >= 0) & (months - starts[row] < np.diff(starts).min(initial=12))
        return np.where(holds, self.values[row, self.names.index(name)], np.nan)
