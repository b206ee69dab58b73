"""The year and month in a column of dates, and the quarter in a column of quarters."""

import re

import numpy as np
from jaxtyping import Int

from mfcl_jax.formats.table import Table, distinct_cells

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
DAYS_IN_MONTH = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)

_TIME = re.compile(r"[t ]\s*\d\d?:\d\d.*")
_YEAR, _MONTH, _DAY, _NAME = r"(?P<year>[1-9]\d{3})", r"(?P<month>\d\d?)", r"(?P<day>\d\d?)", r"(?P<month>[a-z]{3,9})"
_EITHER_ORDER = (
    rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
    rf"{_YEAR}[-/]{_MONTH}",  # Not with a point, since 1995.5 may be the middle of the year.
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
    rf"{_MONTH}[-/]{_YEAR}",
    rf"(?:{_DAY}[-/. ]*)?{_NAME}[-/., ]*{_YEAR}",
    rf"{_NAME}\.? {_DAY},? {_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
)
_DAY_FIRST = (*_EITHER_ORDER, rf"{_DAY}[-/.] ?{_MONTH}[-/.] ?{_YEAR}")
_MONTH_FIRST = (*_EITHER_ORDER, rf"{_MONTH}[-/.] ?{_DAY}[-/.] ?{_YEAR}")
_QUARTERS = (
    r"(?:q|qtr|quarter)? ?(?P<quarter>[1-4])(?:[.,]0+)?",
    rf"{_YEAR}[-/_ ]?q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[-/_ ]?{_YEAR}",
)


def years_and_months(table: Table, column: str) -> Int[np.ndarray, "2 row"]:
    """A date such as 03/04/2001 is read only if another in the column shows whether the day comes first."""
    code, rows, cells = distinct_cells(table.cells[column])
    orders = [[_date(cell, patterns) for cell in cells] for patterns in (_DAY_FIRST, _MONTH_FIRST)]
    for row, *dates in zip(rows, *orders, strict=True):
        if not any(dates):
            raise table.unexpected(row, column, "a date with a year of four digits, such as 2001-03-24,")
    possible = [dates for dates in orders if all(dates)]
    fix = "write the dates year first, such as 2001-03-24"
    if not possible:
        first, row = sorted(rows[dates.index(None)] for dates in orders)
        found = f"found {table.cells[column][row]!r}, but {table.cells[column][first]!r} at line {table.lines[first]}"
        raise table.error(row, f"{found}, with the day and month in the other order; {fix}")
    for row, cell, one, other in zip(rows, cells, possible[0], possible[-1], strict=True):
        if one and other and one != other:
            months = " or ".join(MONTHS[month - 1].title() for _, month in (one, other))
            raise table.error(row, f"found {cell!r}, which could be in {months}; {fix}")
    return np.array(possible[0], int).reshape(-1, 2)[code].T


def years_and_quarters(table: Table, column: str) -> Int[np.ndarray, "2 row"]:
    """The year is 0 where a cell holds only the quarter."""
    code, rows, cells = distinct_cells(table.cells[column])
    found = []
    for row, cell in zip(rows, cells, strict=True):
        if not (parts := _parts(cell.lower(), _QUARTERS)):
            raise table.unexpected(row, column, "1 to 4, or a quarter such as Q3 or 2001-Q3,")
        found.append((int(parts.get("year", 0)), int(parts["quarter"])))
    return np.array(found, int).reshape(-1, 2)[code].T


def are_quarters(table: Table, column: str) -> bool:
    return all(_parts(cell.lower(), _QUARTERS[1:]) for cell in table.cells[column])


def month_named(word: str) -> int | None:
    """From its English name, or the first three or more letters of it."""
    word = word.lower().removesuffix(".")
    return next((number for number, name in enumerate(MONTHS, 1) if len(word) > 2 and name.startswith(word)), None)


def _parts(cell: str, patterns: tuple[str, ...]) -> dict[str, str] | None:
    matches = (re.fullmatch(pattern, cell, re.ASCII) for pattern in patterns)
    return next((match.groupdict("1") for match in matches if match), None)


def _date(cell: str, patterns: tuple[str, ...]) -> tuple[int, int] | None:
    if not (parts := _parts(_TIME.sub("", cell.lower()), patterns)):
        return None
    month = int(parts["month"]) if parts["month"].isdecimal() else month_named(parts["month"])
    if month and month <= 12 and 1 <= int(parts.get("day", 1)) <= DAYS_IN_MONTH[month - 1]:
        return int(parts["year"]), month
    return None
