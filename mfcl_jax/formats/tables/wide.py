"""A wide table, which has a row for each sample and a column of counts for each size or age."""

import re
from dataclasses import replace

import numpy as np

from mfcl_jax.data import Bins
from mfcl_jax.errors import InputError
from mfcl_jax.formats.cells import MISSING, StoredNumber
from mfcl_jax.formats.table import Table

_SIZE = r"\d+(?:[.,]\d+)?"
_HEADINGS = {
    column: re.compile(
        rf"(?:(?:x|{prefixes}|{column}|{unit})[ _]?)?(?P<size>{_SIZE})(?: ?[-\u2013] ?{_SIZE})?[ _]?(?:{unit})?\+?",
        re.ASCII | re.IGNORECASE,
    )
    for column, unit, prefixes in (("length_cm", "cm", "l|len|length"), ("weight_kg", "kg", "w|wt|weight"))
}


def size_in(heading: str, column: str) -> float | None:
    """The size in a heading such as 20, 20 cm, L20 or R's X20, or the lower edge in 20-24."""
    match = _HEADINGS[column].fullmatch(heading)
    return float(match["size"].replace(",", ".")) if match else None


def age_in(heading: str) -> float | None:
    """The age in a heading such as 3, age 3, A3, R's X3 or 12+."""
    match = re.fullmatch(r"(?:(?:x|a|age)[ _.]?)?(\d{1,3})(?:\.0?| ?\+)?", heading, re.ASCII | re.IGNORECASE)
    return float(match[1]) if match else None


def as_long(table: Table, column: str, bins: Bins) -> Table:
    """The table with a row for each sample and size, if it is wide. An empty cell is no fish."""
    if column in table:
        return table
    sizes = {heading: size for heading in table.cells if (size := size_in(heading, column)) is not None}
    _check_sizes(table, sizes, bins)
    return stacked(table, column, sizes)


def stacked(table: Table, column: str, sizes: dict[str, float], keep_last: bool = False) -> Table:
    """The columns of counts, whose headings stand for `sizes`, one below another. `keep_last` keeps the largest."""
    cells = np.column_stack([table.cells[heading] for heading in sizes])
    cells[np.isin(np.char.lower(cells.astype(str)), list(MISSING))] = "0"
    kept = cells != "0"
    kept[~kept.any(axis=1), 0] = True  # So that a sample with no fish is still seen.
    kept[:, np.argmax(list(sizes.values()))] |= keep_last
    row, place = np.nonzero(kept)
    long = replace(table, cells={name: cells for name, cells in table.cells.items() if name not in sizes}).take(row)
    of_each = np.array([StoredNumber(size) for size in sizes.values()], object)[place]
    return replace(
        long,
        cells=long.cells | {column: of_each, "count": cells[kept]},
        headings=long.headings | {column: column, "count": "a count of fish"},
    )


def _check_sizes(table: Table, sizes: dict[str, float], bins: Bins) -> None:
    if "count" in table:
        cause = "found a column for each size and also one named count, expected only one of these"
        raise InputError(f"{table.source}: {cause}; if it holds each sample's total, remove it")
    values = np.array(list(sizes.values()))
    for heading in (heading for heading, size in sizes.items() if (values == size).sum() > 1):
        raise InputError(f"{table.source}: found {heading!r} and another column for that size, expected only one")
    numbers = np.arange(bins.count)
    if np.array_equal(values, numbers + 1) and not np.array_equal(bins.holding(values), numbers):
        cause = f"the columns are headed 1 to {bins.count}, which seem to number the bins"
        raise InputError(f"{table.source}: {cause}; head each with its bin's lower edge, starting at {bins.first:g}")
