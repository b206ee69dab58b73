"""The table `covariates`: a year, perhaps a month, and a column for each covariate."""

from pathlib import Path

import numpy as np
import pandas as pd

from mfcl_jax.data.covariates import Covariates
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import replacing
from mfcl_jax.formats.cells import MISSING
from mfcl_jax.formats.header import plain_name
from mfcl_jax.formats.table import Table, read_table
from mfcl_jax.formats.tables.layout import LAYOUTS, NOTES
from mfcl_jax.formats.text import FilePath

NAME = "covariates"


def read_covariates(path: FilePath) -> Covariates:
    def read(*names: str) -> Table:
        optional = dict.fromkeys(("month", NOTES, *names), ())
        return read_table(path, {"year": ()}, optional, labels=(NOTES,), sheet=NAME, other_sheets=LAYOUTS)

    names = tuple(map(plain_name, read().unread))
    table = read(*names)
    if not (names := tuple(name for name in names if name in table)):
        raise InputError(f"{table.source}: found only dates, expected a column of numbers for each covariate")
    year = table.numbers("year", 1, 9999, whole=True)
    month = table.numbers("month", 1, 12, whole=True) if "month" in table else np.ones(len(table))
    order = np.argsort(12 * year + month, kind="stable")
    for row in order[1:][np.diff((12 * year + month)[order]) == 0][:1]:
        raise table.error(
            row, f"found a second row for {year[row]:.0f}, month {month[row]:.0f}, expected one for a date"
        )
    values = np.full((len(table), len(names)), np.nan)
    for column, name in enumerate(names):  # Here -1 is a value like any other.
        given = np.flatnonzero([cell.lower() not in MISSING for cell in table.cells[name]])
        values[given, column] = table.take(given).numbers(name)
    return Covariates(names, year[order], month[order], values[order])


def write_covariates(folder: Path, covariates: Covariates) -> Path:
    path, columns = folder / f"{NAME}.csv", dict(zip(covariates.names, covariates.values.T, strict=True))
    with replacing(path) as temporary:
        table = pd.DataFrame({"year": covariates.year, "month": covariates.month, **columns})
        table.to_csv(temporary, index=False, lineterminator="\n")
    return path
