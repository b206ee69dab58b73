"""Making tables, and choosing their rows by date."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Table = TypeVar("Table")


def data_frame(columns: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd  # It is slow to import, and building a model does not need it.

    return pd.DataFrame(columns)


def month_number(table: Any) -> np.ndarray:
    """The date of each row of a table that has years and months."""
    return 12 * table.year + table.month


def dated_until(table: Any, year: int, month: int) -> np.ndarray:
    """Which rows are of that month or an earlier one."""
    return month_number(table) <= 12 * year + month


def select_rows(table: Table, chosen: np.ndarray, **columns: np.ndarray) -> Table:
    """Some rows of a table, after any of its columns have been replaced."""
    whole = {field.name: getattr(table, field.name) for field in fields(table)} | columns  # type: ignore[arg-type]
    return replace(table, **{name: x[chosen] for name, x in whole.items() if isinstance(x, np.ndarray)})  # type: ignore[type-var]
