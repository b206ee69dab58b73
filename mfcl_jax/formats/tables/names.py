"""The tables `regions` and `fisheries`, which name what the other tables refer to."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from mfcl_jax.data import Fisheries, Regions
from mfcl_jax.formats import limits
from mfcl_jax.formats.cells import MISSING
from mfcl_jax.formats.table import Table
from mfcl_jax.formats.tables.layout import first_rows, in_order, look_up, regions_of
from mfcl_jax.formats.tables.settings import listed_numbers
from mfcl_jax.formats.tables.structure import Structure, recruitment_months

IN_WEIGHT = {"tonnes": True, "t": True, "fish": False, "numbers": False}
LONGEST_NAME = 200


def numbered(table: Table, column: str, most: int) -> Table:
    """The rows in the order that gives each its number, by which a model file may refer to it."""
    if len(table) > most:
        raise table.error(most, f"found {len(table):,} rows, above the limit of {most}")
    names = table.labels(column)
    first = first_rows(names)
    for row, name in enumerate(names):
        if first[row] != row:
            raise table.error(row, f"the {column} {name!r} is listed twice, first at line {table.lines[first[row]]}")
        if len(name) > LONGEST_NAME:
            raise table.unexpected(row, column, f"a name of at most {LONGEST_NAME} characters")
    if "number" in table:
        number = table.numbers("number", 1, len(table), whole=True)
        for row in np.flatnonzero(first_rows(number) != np.arange(len(table)))[:1]:
            raise table.error(row, f"the number {number[row]:g} is given twice")
        return table.take(np.argsort(number))
    if all(name.isdecimal() for name in names):
        return table.take(np.argsort(names.astype(float)))
    return table


def read_regions(table: Table | None, fisheries: Table, structure: Structure) -> tuple[Regions, np.ndarray]:
    """The regions, and the seasons in which each has recruits. Without a table, they are those of the fisheries."""
    if table is None:
        names = _region_names(fisheries) if "region" in fisheries else ["1"]
        names = in_order({name.casefold(): name for name in reversed(names)}.values())  # Each as it is first spelt.
        if len(names) > limits.REGIONS:
            raise fisheries.error(0, f"found {len(names)} regions, above the limit of {limits.REGIONS}")
        regions = Regions(tuple(names), np.ones(len(names)), ~np.eye(len(names), dtype=bool))
        return regions, np.ones((structure.periods_per_year, len(names)), bool)
    table = numbered(table, "region", limits.REGIONS)
    names = _region_names(table)
    area = table.numbers("area", positive=True) if "area" in table else np.ones(len(names))
    return Regions(tuple(names), area, _adjacent(table, names)), _recruits(table, structure)


def _region_names(table: Table) -> list[str]:
    names = list(table.labels("region"))
    for row, name in enumerate(names):
        if "|" in name or name.lower() == "none" or len(name) > LONGEST_NAME:
            raise table.unexpected(row, "region", "a short name that has no | and is not 'none'")
    return names


def _adjacent(table: Table, names: list[str]) -> Bool[np.ndarray, "region region"]:
    """A border need be listed from one side only."""
    cells = table.cells.get("neighbours", ())
    stated = {row: cell for row, cell in enumerate(cells) if cell in names or cell.lower() not in MISSING}
    if not stated:
        return ~np.eye(len(names), dtype=bool)
    adjacent = np.zeros((len(names),) * 2, bool)
    for row, cell in stated.items():
        if cell.lower() != "none":
            listed = np.array([name.strip() for name in cell.split("|")], object)
            each = replace(table.take(np.full(len(listed), row)), cells={"neighbours": listed})
            adjacent[row, look_up(each, "neighbours", names, "the column region")] = True
        if adjacent[row, row]:
            raise table.error(row, f"the region {names[row]!r} is among its own neighbours")
    return adjacent | adjacent.T


def _recruits(table: Table, structure: Structure) -> Bool[np.ndarray, "season region"]:
    months = recruitment_months(structure.first_month, structure.periods_per_year)
    recruits = np.ones((len(months), len(table)), bool)
    for row, cell in enumerate(table.cells.get("recruitment_months", ())):
        if cell.lower() not in MISSING:
            listed = listed_numbers(table, row, "recruitment_months", 12)
            if not set(listed) <= set(months):
                raise table.unexpected(row, "recruitment_months", f"months in which a period starts, of {months},")
            recruits[:, row] = np.isin(months, listed)
    return recruits


def read_fisheries(table: Table, regions: Regions) -> Fisheries:
    """`table` is already `numbered`."""
    names, units = table.labels("fishery"), [unit.lower() for unit in table.labels("unit")]
    for row, (name, unit) in enumerate(zip(names, units, strict=True)):
        if unit not in IN_WEIGHT:
            raise table.unexpected(row, "unit", "tonnes or fish")
        if misleads(name, row + 1):
            cause = f"a model file would not take {name!r} to mean this fishery, which is number {row + 1}"
            raise table.error(row, f"{cause}; give it another name, such as F{name}")
    return Fisheries(tuple(names), regions_of(table, regions.names), np.array([IN_WEIGHT[unit] for unit in units]))


def misleads(name: str, number: int) -> bool:
    """In a model file, digits are a fishery's number, and `default` stands for all the others."""
    return name == "default" or (name.isdecimal() and float(name) != number)
