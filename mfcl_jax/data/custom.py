"""Tables of a user's own observations, which only that user's term reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mfcl_jax.data.record import require, require_months
from mfcl_jax.errors import InputError

CustomTable = Mapping[str, np.ndarray]


def custom_table(name: str, given: Any) -> CustomTable:
    """Read-only columns of numbers from a dictionary or a DataFrame. Each row has a `year`, and may have a `month`."""
    columns = {}
    for column, values in dict(given).items():
        array = np.array(values, ndmin=1)
        if array.dtype.kind not in "biuf":
            raise InputError(f"{name}: found something other than numbers in the column {column!r}")
        columns[column] = array
    if "year" not in columns:
        raise InputError(f"{name}: found the columns {list(columns)}, expected 'year' among them")
    for column, array in columns.items():
        if len(array) != len(columns["year"]):
            raise InputError(f"{name}: found {len(array)} values of {column!r}, expected {len(columns['year'])}")
        if column in ("year", "month"):
            require(name, np.isfinite(array) & (array == np.round(array, 0)), array, f"a whole {column}")
            columns[column] = array.astype(int)
        columns[column].flags.writeable = False
    if "month" in columns:
        require_months(name, columns["month"])
    return columns
