"""A data set as it stood some years earlier."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Bool

from mfcl_jax.data import Dataset, Incidents, SizeSamples, Tags
from mfcl_jax.errors import InputError

Table = TypeVar("Table")


def month_number(table: Any) -> np.ndarray:
    """The date of each row of a table that has years and months."""
    return 12 * table.year + table.month


def peeled_data(data: Dataset, years: int) -> Dataset:
    """All that was recorded until `years` before the last fishing. Every fishery keeps its number."""
    months = month_number(data.incidents)
    kept = months <= months[-1] - 12 * years
    if not kept.any():
        raise InputError(f"removing {years} years leaves no data, which start in {data.incidents.year[0]}")
    incidents, row = _with_every_fishery(data, kept)
    last = months[kept][-1]
    return replace(
        data,
        incidents=incidents,
        lengths=_samples(data.lengths, kept, row),
        weights=None if data.weights is None else _samples(data.weights, kept, row),
        age_lengths=_ages_until(data, last),
        tags=None if data.tags is None else _tags_until(data.tags, last),
    )


def without_last_samples(data: Dataset) -> Dataset:
    """The same fishing, with no sizes or ages sampled in its last year."""
    months = month_number(data.incidents)
    kept, row = months <= months[-1] - 12, np.arange(len(months))
    return replace(
        data,
        lengths=_samples(data.lengths, kept, row),
        weights=None if data.weights is None else _samples(data.weights, kept, row),
        age_lengths=_ages_until(data, months[-1] - 12),
    )


def _rows(table: Table, chosen: np.ndarray, **columns: np.ndarray) -> Table:
    """Some rows of a table, after any of its columns have been replaced."""
    whole = {field.name: getattr(table, field.name) for field in fields(table)} | columns  # type: ignore[arg-type]
    return replace(table, **{name: x[chosen] for name, x in whole.items() if isinstance(x, np.ndarray)})  # type: ignore[type-var]


def _with_every_fishery(data: Dataset, kept: Bool[np.ndarray, " incident"]) -> tuple[Incidents, np.ndarray]:
    """The kept incidents, and the new row of each. A fishery that had not begun gets one with no catch or effort."""
    old, rows = data.incidents, np.flatnonzero(kept)
    absent = np.setdiff1d(np.arange(len(data.fisheries)), old.fishery[rows])
    region = data.fisheries.region[old.fishery[rows]]
    # It borrows a date on which its region was fished, so as to add no step, in a month for which it has selectivity.
    borrowed = [
        np.lexsort((region == data.fisheries.region[one], np.isin(old.month[rows], old.month[old.fishery == one])))[-1]
        for one in absent
    ]
    dated, nothing = np.append(rows, borrowed).astype(int), np.zeros(len(absent))
    columns = {name: getattr(old, name)[dated] for name in ("year", "month", "week")}
    for name, added in {"fishery": absent, "catch": nothing, "effort": nothing, "precision": nothing + 1}.items():
        columns[name] = np.append(getattr(old, name)[rows], added)
    order = np.lexsort([columns[name] for name in ("fishery", "week", "month", "year")])
    new_row = np.zeros(len(old), int)
    new_row[rows] = np.argsort(order)[: len(rows)]
    return Incidents(**{name: column[order] for name, column in columns.items()}), new_row


def _samples(samples: SizeSamples, kept: Bool[np.ndarray, " incident"], new_row: np.ndarray) -> SizeSamples:
    return _rows(samples, kept[samples.incident], incident=new_row[samples.incident])


def _ages_until(data: Dataset, last: int) -> Any:
    samples = data.age_lengths
    if samples is None or not (kept := month_number(samples) <= last).any():
        return None
    return _rows(samples, kept)


def _tags_until(tags: Tags, last: int) -> Tags | None:
    released, recaptures = month_number(tags.releases) <= last, tags.recaptures
    if not released.any():
        return None
    renumbered = (np.cumsum(released) - 1)[recaptures.group]
    return Tags(
        tags.bins,
        _rows(tags.releases, released),
        _rows(recaptures, month_number(recaptures) <= last, group=renumbered),
    )
