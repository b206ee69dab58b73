"""The column `sex` of a table of samples or tags."""

from dataclasses import replace

import numpy as np
from jaxtyping import Int

from mfcl_jax.data.sex import Sex
from mfcl_jax.errors import InputError
from mfcl_jax.formats.cells import MISSING
from mfcl_jax.formats.table import Table, distinct_cells
from mfcl_jax.formats.tables.layout import warn

_UNSEXED = ("u", "unsexed", "unknown", "unk", "undetermined", "i", "indeterminate", "both", "combined", "all", "?")
SPELLINGS = {
    **dict.fromkeys((*MISSING, *_UNSEXED), Sex.UNSEXED),
    **dict.fromkeys(("f", "fem", "female", "females", "\u2640"), Sex.FEMALE),
    **dict.fromkeys(("m", "male", "males", "\u2642"), Sex.MALE),
}


def read_sex(table: Table) -> Int[np.ndarray, " row"]:
    """Each row's code. Numbers are refused, since 1 is female in some databases and male in others."""
    if "sex" not in table:
        return np.zeros(len(table), int)
    code, rows, cells = distinct_cells(table.cells["sex"])
    for row, cell in zip(rows, cells, strict=True):
        if cell.lower() not in SPELLINGS:
            error = table.unexpected(row, "sex", "F, M or an empty cell")
            if cell.lower() == "false":
                raise InputError(f"{error}; R reads a column that holds only F as FALSE, unless told that it is text")
            raise InputError(f"{error}; 1 is female in some databases and male in others") if cell.isdigit() else error
    return np.array([SPELLINGS[cell.lower()] for cell in cells], int)[code]


def for_one_sex(table: Table) -> Table:
    """A model with one sex adds the sexes up, so it has no need to understand the column."""
    try:
        read_sex(table)
    except InputError as error:
        warn(f"{error}. The model has one sex, so that column is not read")
        return replace(table, cells={name: cells for name, cells in table.cells.items() if name != "sex"})
    return table
