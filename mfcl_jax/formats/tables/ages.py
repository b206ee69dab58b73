"""The table `ages`. Its rows with a length are ages at length, and the others are age compositions."""

import re
from dataclasses import replace

import numpy as np

from mfcl_jax.data import AgeLengthSamples, AgeSamples
from mfcl_jax.data.sex import Sex, partners
from mfcl_jax.errors import InputError
from mfcl_jax.formats import limits
from mfcl_jax.formats.cells import MISSING, StoredNumber
from mfcl_jax.formats.header import plain_name
from mfcl_jax.formats.table import Table
from mfcl_jax.formats.tables.fishing import Fishing
from mfcl_jax.formats.tables.layout import counts_of, first_rows, require_constant, tally, warn
from mfcl_jax.formats.tables.samples import read_ages, warn_of_repeats
from mfcl_jax.formats.tables.sexes import read_sex
from mfcl_jax.formats.tables.structure import Structure
from mfcl_jax.formats.tables.wide import age_in, stacked

_LIKE_A_LENGTH = re.compile(r"len|size|bin|(^|_)([cm]m|[fts]l|ljfl|l)($|_)")
AGES = ("age_class", "age_years")


def read_age_table(
    table: Table, fishing: Fishing, age_classes: int | None
) -> tuple[AgeLengthSamples | None, AgeSamples | None]:
    stock, at_length, compositions = fishing.stock, None, None
    if "length_cm" not in table:
        for heading in (heading for heading in table.unread if _LIKE_A_LENGTH.search(plain_name(heading))):
            raise InputError(
                f"{table.source}: found the column {heading[:40]!r} and no lengths under length_cm. Name it so if "
                "these are ages at length; remove it if they are age compositions"
            )
    table = _as_long(table, stock)
    measured = _filled(table, "length_cm")
    if measured.any():
        by_month = replace(table, cells={name: cells for name, cells in table.cells.items() if name != "week"})
        rows = _with_ages(by_month.take(np.flatnonzero(measured)), stock)
        if "age_years" in rows:
            cause = "ages at length need the column age_class when a year has several periods"
            raise rows.error(0, f"found ages in years, but {cause}")
        if "sample_size" in rows and (given := _filled(rows, "sample_size")).any():
            raise rows.error(int(given.argmax()), "sample_size is for rows with no length; see sample_weight")
        at_length = read_ages(rows, stock.bins("length"), fishing, age_classes)
    if not measured.all():
        rows = _with_ages(table.take(np.flatnonzero(~measured)), stock)
        compositions = _compositions(rows, fishing)
        if at_length is not None:
            _warn_of_lost_lengths(rows, fishing, at_length)
    return at_length, compositions


def _filled(table: Table, column: str) -> np.ndarray:
    if column not in table:
        return np.zeros(len(table), bool)
    return ~np.isin(np.char.lower(table.cells[column].astype(str)), list(MISSING))


def _as_long(table: Table, stock: Structure) -> Table:
    """A wide table's columns are age classes, or years if the table `structure` gives the age of recruits."""
    ages = {heading: age for heading in table.cells if (age := age_in(heading)) is not None}
    if not ages:
        return table
    if "count" in table or "age_years" in table:
        other = "count" if "count" in table else table.headings["age_years"]
        cause = f"found a column for each age and also one named {other}, expected only one of these"
        raise InputError(f"{table.source}: {cause}; a sample's number of fish goes under sample_size")
    for heading in (heading for heading in table.unread if re.search(r"\d|plus|\+", heading.lower())):
        cause = f"found the column {heading[:40]!r}, whose fish would be lost"
        raise InputError(f"{table.source}: {cause}; head each column of counts with one age, such as 3 or 12+")
    for heading, age in ages.items():
        if list(ages.values()).count(age) > 1:
            raise InputError(f"{table.source}: found {heading!r} and another column for that age, expected only one")
        if heading.endswith("+") and age < max(ages.values()):
            raise InputError(f"{table.source}: found {heading!r} and older ages, expected a plus group to be the last")
        if age == 0 and stock.recruitment_age is None:
            raise InputError(
                f"{table.source}: found the column {heading!r}, but age classes count from 1; if these are ages in "
                "years, give recruitment_age_years in the table structure"
            )
    return stacked(table, "age_class" if stock.recruitment_age is None else "age_years", ages, keep_last=True)


def _with_ages(table: Table, stock: Structure) -> Table:
    """The rows with one column of ages, and no column that they leave empty. Years become classes where they can."""
    unused = [name for name in (*AGES, "sample", "sample_weight", "sample_size") if not _filled(table, name).any()]
    cells = {name: column for name, column in table.cells.items() if name not in unused}
    given = [name for name in AGES if name in cells]
    if len(given) != 1:
        raise table.error(0, f"found {' and '.join(given) or 'no ages'}, expected one of age_class and age_years")
    (column,) = given
    plus = np.char.endswith(cells[column].astype(str), "+")
    if plus.any():
        cells[column] = np.array([cell.removesuffix("+").strip() for cell in cells[column]], object)
    table = replace(table, cells=cells)
    first = 1
    if column == "age_years":
        if stock.recruitment_age is None:
            raise InputError(
                f"{table.source}: found ages in years, so the table structure needs recruitment_age_years, the age at "
                "which fish enter the first age class. If they are age classes, head the column age_class"
            )
        first = stock.recruitment_age // stock.periods_per_year
    age = table.numbers(column, 0 if column == "age_years" else 1, limits.AGES, whole=True)
    for row in np.flatnonzero((age < first) & (counts_of(table) > 0))[:1]:
        cause = f"found fish of age {age[row]:g}, but the model's youngest are {first}"
        raise table.error(row, f"{cause}; lower recruitment_age_years in the table structure, or leave these fish out")
    for row in np.flatnonzero(plus & (age < age.max()))[:1]:
        cause = f"found the plus group {age[row]:g}+, but other rows go to {age.max():g}"
        raise table.error(row, f"{cause}; write it as {age[row]:g}, and give this fishery its own ages.plus_group")
    if column == "age_years" and stock.periods_per_year == 1:
        del cells[column]
        column, age, first = "age_class", age - first + 1, 1
    ages = np.array([StoredNumber(one) for one in np.maximum(age, first)], object)
    return replace(table, cells=cells | {column: ages}, headings={column: column} | table.headings)


def _compositions(table: Table, fishing: Fishing) -> AgeSamples | None:
    """The oldest age in the table is its plus group, even if it has no fish."""
    stock, in_years = fishing.stock, "age_years" in table
    recruitment_age = stock.recruitment_age if in_years else None
    first_age = 1 if recruitment_age is None else recruitment_age // stock.periods_per_year
    age = table.numbers(AGES[in_years]).astype(int) - first_age
    incident, sex = fishing.incident_of(table), read_sex(table)
    label = np.unique(table.labels("sample"), return_inverse=True)[1] if "sample" in table else 0 * sex
    warn_of_repeats(table, incident, sex, label, age, what="age")
    counts = _weighted(table, first_rows(incident, sex != Sex.UNSEXED, label))

    key, first, sample = np.unique(incident * len(Sex) + sex, return_index=True, return_inverse=True)
    incident, sex = np.divmod(key, len(Sex))
    total = tally(table, (len(key), max(age.max() + 1, 2)), (sample, age), counts)
    empty = ~(total + total[partners(sex, incident)]).any(axis=1)
    if empty.any():
        warn(f"{table.where(first[empty].min())}: a sample with no fish is dropped ({empty.sum()} in all)")
    return None if empty.all() else AgeSamples(incident[~empty], total[~empty], sex[~empty], recruitment_age)


def _weighted(table: Table, first: np.ndarray) -> np.ndarray:
    """The counts, scaled to `sample_size` and times `sample_weight`. `first` is the first row of each row's sample."""
    counts = counts_of(table)
    if "sample_size" in table:
        size, total = table.numbers("sample_size", 0, 1e15), np.bincount(first, counts)[first]
        require_constant(table, first, "sample, whose females and males count together,", sample_size=size)
        counts = np.divide(counts * size, total, out=np.zeros(len(table)), where=total > 0)
    if "sample_weight" in table:
        weight = table.numbers("sample_weight", 0, 1e15)
        require_constant(table, first, "sample", sample_weight=weight)
        counts = counts * weight
    return counts


def _warn_of_lost_lengths(rows: Table, fishing: Fishing, at_length: AgeLengthSamples) -> None:
    """A few fish with no length, among many that have one, are not a random sample of the catch."""
    incidents = fishing.incidents
    month = incidents.find(incidents.year, incidents.month, incidents.fishery)[fishing.incident_of(rows)]
    sampled = incidents.find(at_length.year, at_length.month, at_length.fishery)
    measured = np.bincount(sampled, at_length.counts.sum(axis=(1, 2)), len(incidents))
    few = np.bincount(month, counts_of(rows), len(incidents)) < measured / 2
    for row in np.flatnonzero(few[month] & ("sample_size" not in rows))[:1]:
        warn(
            f"{rows.where(row)}: this row has no length, so it is part of an age composition, but most of the aged "
            "fish of its fishery and date have one; if their lengths were only lost, remove such rows"
        )
