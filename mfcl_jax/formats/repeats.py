"""Finds rows that were pasted twice, in tables whose rows are added up."""

import warnings

import numpy as np
import pandas as pd
from jaxtyping import Int

from mfcl_jax.errors import InputWarning
from mfcl_jax.formats.table import Table

BLOCK, FEWEST_DIFFERENT = 16, 6
"""Fish that are listed one to a row often repeat, but not in a sequence this long and varied."""
MANY_DIFFERENT = 20
CONSEQUENCE = "fish that are counted twice bias the estimates, so remove the rows if they are copies"


def warn_of_copies(table: Table) -> bool:
    """Warn if the table, or a long block of it, is there twice. Returns whether it is."""
    if not len(table):
        return False
    kind = pd.DataFrame(table.cells).groupby(list(table.cells), sort=False).ngroup().to_numpy()
    found = _whole_copy(kind) or _copied_block(kind)
    if found:
        row, original, what = found
        message = f"{table.where(row)}: {what}, this one repeating line {table.lines[original]}; {CONSEQUENCE}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return bool(found)


def _whole_copy(kind: Int[np.ndarray, " row"]) -> tuple[int, int, str] | None:
    """`kind` is the same for equal rows. A table may have been sorted since it was doubled."""
    times = np.bincount(kind)
    copies = int(np.gcd.reduce(times))
    period = len(kind) // copies
    if copies > 1 and len(times) > 2 and (kind[period:] == kind[:-period]).all():
        row = period
    elif copies > 1 and len(times) >= MANY_DIFFERENT:
        row = int(np.flatnonzero(kind == kind[0])[1])
    else:
        return None
    return row, 0, f"every row is there {'twice' if copies == 2 else f'{copies} times'}"


def _copied_block(kind: Int[np.ndarray, " row"]) -> tuple[int, int, str] | None:
    """Equal neighbours count as one step of the sequence, so that a sorted list of fish holds no repeat."""
    starts = np.flatnonzero(np.diff(kind, prepend=-1))
    steps = kind[starts] * (len(kind) + 1) + np.diff(starts, append=len(kind))
    if len(steps) < 2 * BLOCK:
        return None
    blocks = pd.DataFrame(np.lib.stride_tricks.sliding_window_view(steps, BLOCK))
    code = pd.factorize(pd.util.hash_pandas_object(blocks, index=False))[0]
    first = np.unique(code, return_index=True)[1][code]
    for step in np.flatnonzero(np.arange(len(first)) - first >= BLOCK):
        if len(set(kind[starts[step : step + BLOCK]])) >= FEWEST_DIFFERENT:
            return starts[step], starts[first[step]], f"a block of {BLOCK} or more rows is there twice"
    return None
