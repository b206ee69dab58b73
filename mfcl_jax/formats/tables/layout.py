"""The tables and their columns, and what their readers share."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.header import plain_name
from mfcl_jax.formats.table import Table, TableSource, distinct_cells, read_table
from mfcl_jax.formats.tables.wide import age_in, size_in
from mfcl_jax.spec.base import suggest
from mfcl_jax.spec.stock import REQUIRED_TABLES

Sources = Mapping[str, TableSource]
"""A file or a data frame for each table, by the table's name."""


class Layout(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


LAYOUTS = {
    "structure": Layout(("setting", "value")),
    "regions": Layout(("region",), ("number", "area", "neighbours", "recruitment_months")),
    "fisheries": Layout(("fishery", "unit"), ("number", "region")),
    "catch": Layout(("fishery", "year", "catch"), ("month", "week", "effort", "precision")),
    "indices": Layout(("fishery", "year", "index"), ("month", "week", "cv")),
    "lengths": Layout(("fishery", "year", "length_cm"), ("month", "week", "sex", "count")),
    "weights": Layout(("fishery", "year", "weight_kg"), ("month", "week", "sex", "count")),
    "ages": Layout(
        ("fishery", "year", "age_class"),
        ("length_cm", "age_years", "month", "week", "sex", "count", "sample", "sample_weight", "sample_size"),
    ),
    "releases": Layout(("group", "year", "length_cm"), ("region", "month", "sex", "count")),
    "recaptures": Layout(("group", "release_length_cm", "fishery", "year"), ("month", "sex", "count")),
    "regional_scaling": Layout(("region", "year", "abundance"), ("month",)),
    "biology": Layout(("setting", "value"), ("sex",)),
    "biology_at_age": Layout(
        ("age_class", "weight_kg", "maturity"), ("catch_weight_kg", "natural_mortality_per_year", "sex")
    ),
}
BIOLOGY_TABLES = ("biology", "biology_at_age")
"""They give a first model its settings, and are not data."""
LABELS = ("setting", "region", "neighbours", "recruitment_months", "fishery", "unit", "sample", "group", "sex")
DATES = ("date", "quarter")
"""Columns that can take the place of `year` and `month`."""
WIDE = {"lengths": "length_cm", "weights": "weight_kg", "releases": "length_cm"}
"""The tables that may have a column for each size, in place of this one and `count`."""
NOTES = "notes"
MOST_COUNTS = 50_000_000
"""A table of samples becomes an array with a place for every bin, empty or not."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def check_sources(sources: Sources) -> Sources:
    if not isinstance(sources, Mapping):
        raise InputError(
            f"found a {type(sources).__name__}, expected a folder, a workbook, or a dictionary of tables by name"
        )
    for name, source in sources.items():
        if name not in LAYOUTS:
            raise InputError(f"there is no table named {name!r}; {suggest(str(name), list(LAYOUTS))}")
        if not isinstance(source, pd.DataFrame | str | os.PathLike):
            raise InputError(f"{name}: found a {type(source).__name__}, expected a pandas data frame or a file's path")
    if lacking := [name for name in REQUIRED_TABLES if name not in sources]:
        raise InputError(f"found no table {' or '.join(lacking)}, expected at least {', '.join(REQUIRED_TABLES)}")
    for name, other in (("releases", "recaptures"), ("recaptures", "releases")):
        if name in sources and other not in sources:
            where = "" if isinstance(sources[name], pd.DataFrame) else f"{sources[name]}: "
            raise InputError(f"{where}found the table {name}, expected the table {other} too")
    return sources


def open_table(name: str, sources: Sources) -> Table:
    required, optional = LAYOUTS[name]
    others: dict[str, tuple[str, ...]] = dict.fromkeys((*optional, NOTES), ())
    stand_ins: dict[str, Callable[[str], bool]] = {}
    if "year" in required:
        own_date = {"releases": ("release_date",), "recaptures": ("recapture_date",)}.get(name, ())
        others |= {"date": own_date, "quarter": ("qtr",)}
        stand_ins["year"] = lambda heading: plain_name(heading) in (*DATES, *own_date, "qtr")
    if name in WIDE:
        stand_ins[WIDE[name]] = lambda heading: size_in(heading, WIDE[name]) is not None
    if name == "ages":
        others["age_years"] = ("age",)
        in_years = "age", "age_years", "ageyears"
        stand_ins["age_class"] = lambda heading: plain_name(heading) in in_years or age_in(heading) is not None
    table = read_table(
        sources[name],
        dict.fromkeys(required, ()),
        others,
        labels=(*LABELS, *DATES, NOTES),
        stand_ins=stand_ins,
        frame_name=f"the frame {name!r}",
        sheet=name,
        other_sheets=LAYOUTS,
        may_be_empty=name == "recaptures",
    )
    for heading in table.unread:
        warn(f"{table.source}: the column {heading[:40]!r} is not read; {suggest(heading.lower(), list(others))}")
    return table


def look_up(table: Table, column: str, names: Sequence[str], listed_in: str) -> Int[np.ndarray, " row"]:
    """The position among `names` of each row's label. Letter case matters only between names that differ just in it."""
    folded = Counter(name.casefold() for name in names)
    exact = {name: position for position, name in enumerate(names)}
    any_case = {name.casefold(): position for name, position in exact.items() if folded[name.casefold()] == 1}
    code, rows, labels = distinct_cells(table.labels(column))
    index = np.array([exact.get(label, any_case.get(label.casefold(), -1)) for label in labels], int)
    for unknown in np.flatnonzero(index < 0)[:1]:
        label = labels[unknown][:80]
        raise table.error(rows[unknown], f"the {column} {label!r} is not in {listed_in}; {suggest(label, names):.300}")
    return index[code]


def regions_of(table: Table, names: Sequence[str]) -> Int[np.ndarray, " row"]:
    if "region" in table:
        return look_up(table, "region", names, "the stock's regions")
    if len(names) > 1:
        raise InputError(f"{table.source}: expected a column named region, since there are {len(names)} regions")
    return np.zeros(len(table), int)


def counts_of(table: Table) -> np.ndarray:
    """Without a column of counts, each row is one fish."""
    if "count" in table.headings and "count" not in table and len(table):
        raise table.error(0, "found no counts; fill them in, or remove the column if each row is one fish")
    return table.numbers("count", 0, 1e15) if "count" in table else np.ones(len(table))


def in_order(labels: Iterable[str]) -> list[str]:
    """The distinct labels: as numbers if they all are, and otherwise as text."""
    distinct = sorted(set(labels))
    return sorted(distinct, key=float) if all(label.isdecimal() for label in distinct) else distinct


def first_rows(*keys: np.ndarray) -> Int[np.ndarray, " row"]:
    """For each row, the first row that has the same keys."""
    return pd.Series(np.arange(len(keys[0]))).groupby(list(keys)).transform("first").to_numpy()


def require_constant(table: Table, first: np.ndarray, what: str, **columns: np.ndarray) -> None:
    """The rows that make up one thing must agree on what describes it."""
    for column, values in columns.items():
        for row in np.flatnonzero(values != values[first])[:1]:
            raise table.error(row, f"the {column} of this {what} differs from that at line {table.lines[first[row]]}")


def tally(table: Table, shape: tuple[int, ...], places: tuple[np.ndarray, ...], counts: np.ndarray) -> np.ndarray:
    if np.prod(shape, dtype=float) > MOST_COUNTS:
        sizes = " x ".join(f"{size:,}" for size in shape)
        raise InputError(f"{table.source}: found {sizes} samples and bins, above the limit of {MOST_COUNTS:,}")
    total = np.zeros(shape)
    np.add.at(total, places, counts)
    return total
