"""When each row of a table happened, from its columns `year`, `month`, `week`, `quarter` and `date`."""

import re
from dataclasses import replace

import numpy as np
from jaxtyping import Int

from mfcl_jax.data.structure import WEEKS_PER_MONTH
from mfcl_jax.errors import InputError
from mfcl_jax.formats import limits
from mfcl_jax.formats.dates import are_quarters, month_named, years_and_months, years_and_quarters
from mfcl_jax.formats.table import Table


def dated_by(table: Table) -> str | None:
    """The column that gives the time of year. Beside a `year` and a `month`, no other is read."""
    if "year" in table and "month" in table:
        return "month"
    if "date" in table:
        return "quarter" if are_quarters(table, "date") else "date"
    return "quarter" if "quarter" in table else None


def dates_of(table: Table, first_month: int, usual_month: int | None) -> Int[np.ndarray, "3 row"]:
    """The year, month and week of each row.

    A quarter stands for the one of its months that is in step with `first_month`, the month of recruitment.
    """
    if not len(table):
        return np.zeros((3, 0), int)
    ones, by = np.ones(len(table), int), dated_by(table)
    column = "date" if "date" in table else "quarter"
    year, month = ones * 0, ones * (usual_month or 1)
    if by == "date":
        year, month = years_and_months(table, column)
    elif by == "quarter":
        year, quarter = years_and_quarters(table, column)
        month = 3 * (quarter - 1) + (first_month - 1) % 3 + 1
    elif by is None and usual_month is None:
        expected = "a column named month, quarter or date"
        raise InputError(f"{table.source}: expected {expected}, since the data are not simply by year")
    if "year" in table:
        stated = table.numbers("year", 1, limits.YEAR, whole=True)
        for row in np.flatnonzero((year > 0) & (year != stated))[:1]:
            raise table.unexpected(row, "year", f"{year[row]}, as in the column {table.headings[column]},")
        year = stated
    for row in np.flatnonzero(year == 0)[:1]:
        raise table.error(row, "found no year; expected a column named year, a date, or a quarter such as 2001-Q3")
    if "month" in table:
        stated = _months(table)
        for row in np.flatnonzero((month != stated) & (by != "month"))[:1]:
            raise table.unexpected(row, "month", f"{month[row]}, as in the column {table.headings[column]},")
        month = stated
    week = table.numbers("week", 1, WEEKS_PER_MONTH, whole=True) if "week" in table else ones
    return np.array([year, month, week], int)


def unexpected_year(table: Table, row: int, expected: str) -> InputError:
    return table.unexpected(row, next(column for column in ("year", "date", "quarter") if column in table), expected)


def _months(table: Table) -> np.ndarray:
    cells = table.cells["month"]
    named = {cell: str(number) for cell in set(cells) if re.match(r"\D", cell) and (number := month_named(cell))}
    if named:
        table = replace(table, cells={"month": np.array([named.get(cell, cell) for cell in cells], object)})
    return table.numbers("month", 1, 12, whole=True)
