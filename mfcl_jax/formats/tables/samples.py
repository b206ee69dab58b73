"""The tables `lengths`, `weights` and `ages`. A row's size may be a measurement, or anywhere in its bin."""

import numpy as np

from mfcl_jax.data import AgeLengthSamples, Bins, SizeSamples
from mfcl_jax.data.sex import Sex, partners
from mfcl_jax.formats import limits
from mfcl_jax.formats.repeats import CONSEQUENCE, warn_of_copies
from mfcl_jax.formats.table import Table
from mfcl_jax.formats.tables.fishing import Fishing
from mfcl_jax.formats.tables.layout import (
    DATES,
    counts_of,
    first_rows,
    in_order,
    look_up,
    require_constant,
    tally,
    warn,
)
from mfcl_jax.formats.tables.sexes import read_sex
from mfcl_jax.formats.tables.wide import as_long


def read_sizes(table: Table | None, column: str, bins: Bins, fishing: Fishing) -> SizeSamples:
    if table is None:
        return SizeSamples(bins, np.zeros(0), np.zeros((0, bins.count)))
    table = as_long(table, column, bins)
    key = fishing.incident_of(table) * len(Sex) + read_sex(table)
    key, first, sample = np.unique(key, return_index=True, return_inverse=True)
    incident, sex = np.divmod(key, len(Sex))
    size, size_bin, counts = _binned(table, column, bins)
    warn_of_repeats(table, sample, size)
    total = tally(table, (len(incident), bins.count), (sample, size_bin), counts)
    empty = ~(total + total[partners(sex, incident)]).any(axis=1)
    if empty.any():
        warn(f"{table.where(first[empty].min())}: a sample with no fish is dropped ({empty.sum()} in all)")
    return SizeSamples(bins, incident[~empty], total[~empty], sex[~empty])


def read_ages(table: Table, bins: Bins, fishing: Fishing, age_classes: int | None) -> AgeLengthSamples:
    """Fish older than the last of the `age_classes` belong to it. By default it is the oldest in the table."""
    incident, known = fishing.incident_of(table, by_month=True), fishing.incidents
    sample = np.zeros(len(table), int)
    if "sample" in table:
        sample = look_up(table, "sample", in_order(table.labels("sample")), "the samples")
    sex = read_sex(table)
    key = (sample * len(known) + incident) * len(Sex) + sex
    _, first, sample = np.unique(key, return_index=True, return_inverse=True)
    weight = table.numbers("sample_weight", 0) if "sample_weight" in table else np.ones(len(table))
    require_constant(table, first[sample], "sample", sample_weight=weight)
    age = table.numbers("age_class", 1, limits.AGES, whole=True).astype(int)
    age_classes = age_classes or max(int(age.max()), 2)
    size, size_bin, counts = _binned(table, "length_cm", bins)
    warn_of_repeats(table, sample, size, age)
    places = sample, size_bin, np.minimum(age, age_classes) - 1
    total = tally(table, (len(first), bins.count, age_classes), places, counts)
    rows = incident[first]
    return AgeLengthSamples(known.year[rows], known.month[rows], known.fishery[rows], weight[first], total, sex[first])


def _binned(table: Table, column: str, bins: Bins) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's size, bin and count. The model predicts no fish outside the bins, so those are not counted."""
    size, counts = table.numbers(column, 0), counts_of(table)
    size_bin = bins.holding(size)
    outside = np.flatnonzero((size_bin < 0) & (counts > 0))
    if len(outside):
        lost, unit = counts[outside].sum(), column[-2:]
        cause = (
            f"{lost:,.6g} of {counts.sum():,.6g} fish, from {size[outside].min():g} to {size[outside].max():g} {unit}, "
            f"are outside the bins, which run from {bins.first:g} to {bins.edges[-1]:g} {unit}"
        )
        if lost > counts.sum() / 2:
            raise table.error(outside[0], f"{cause}; are the sizes in {unit}?")
        warn(f"{table.where(outside[0])}: {cause}, and are left out")
    return size, size_bin.clip(0), np.where(size_bin < 0, 0, counts)


def warn_of_repeats(
    table: Table, *keys: np.ndarray, among: np.ndarray | bool = True, whole: str = "sample", what: str = "size"
) -> None:
    """Counts that share a sample and size may be those of two trips, but may also have been pasted twice.

    Single fish share them all the time, so there only a copy of many rows is suspect.
    """
    if (counts_of(table) != 1).any():
        first = first_rows(*keys, *(table.cells[column] for column in DATES if column in table))
        repeats = np.flatnonzero((first != np.arange(len(table))) & among)
        if len(repeats):
            cause = f"this row has the same {whole} and {what} as line {table.lines[first[repeats[0]]]}"
            added = f"so their counts are added ({len(repeats):,} such rows)"
            warn(f"{table.where(repeats[0])}: {cause}, {added}; {CONSEQUENCE}")
            return
    warn_of_copies(table)
