"""The table `regional_scaling`: the abundance of every region, on one scale, at each of several dates."""

import numpy as np

from mfcl_jax.data import Calendar, RegionalScaling, Regions
from mfcl_jax.data.record import RowError
from mfcl_jax.errors import InputError
from mfcl_jax.formats.table import Table
from mfcl_jax.formats.tables.fishing import LARGEST_AMOUNT, Fishing
from mfcl_jax.formats.tables.layout import first_rows, regions_of


def read_regional_scaling(table: Table, regions: Regions, calendar: Calendar, fishing: Fishing) -> RegionalScaling:
    region, (year, month, _) = regions_of(table, regions.names), fishing.dates_of(table)
    _, first, date = np.unique(12 * year + month, return_index=True, return_inverse=True)
    same = first_rows(date, region)
    for row in np.flatnonzero(same != np.arange(len(table)))[:1]:
        what = f"region {regions.names[region[row]]!r} in {year[row]}, month {month[row]}"
        raise table.error(row, f"{what} appears twice, first at line {table.lines[same[row]]}")
    abundance = np.zeros((len(first), len(regions)))
    abundance[date, region] = table.numbers("abundance", high=LARGEST_AMOUNT, positive=True)
    for lacking, absent in np.argwhere(abundance == 0)[:1]:
        row = first[lacking]
        cause = f"found no row for region {regions.names[absent]!r} in {year[row]}, month {month[row]}"
        raise table.error(row, f"{cause}, expected every region at each date")
    try:
        scaling = RegionalScaling(year[first], month[first], abundance)
        scaling.check_dates(calendar, fishing.incidents)
    except RowError as error:
        raise table.error(first[error.row], error.cause) from None
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    return scaling
