"""Tables of life-history parameters by species, and their principal components (Kell and others)."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources

import numpy as np
import pandas as pd

from mfcl_jax.errors import InputError
from mfcl_jax.formats.table import TableSource, read_table

FEWEST_ROWS = 3


def small_tunas() -> pd.DataFrame:
    """Table 1 of Kell, Lucena-Frédou, Abid, Sid'Ahmed and Palma, "Analysis of length data for small tuna"."""
    with resources.files(__package__).joinpath("small-tunas.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, comment="#")


@dataclass(frozen=True)
class PrincipalComponents:
    """`loadings` by column and `scores` by row, with components that count from 1, and each one's share of variance."""

    loadings: pd.DataFrame
    scores: pd.DataFrame
    variance_share: pd.Series


def principal_components(
    source: TableSource, columns: Sequence[str] = ("linf", "k", "l50", "l50_over_linf"), *, log: bool = True
) -> PrincipalComponents:
    """The components of the correlation matrix of those columns, or by default of their logarithms.

    Rows that lack a value are left out, with a warning. The rest keep a data frame's index, or a file's line numbers.
    """
    if len(set(columns)) != len(columns) or len(columns) < 2 or isinstance(columns, str):
        raise InputError(f"columns: found {columns!r}, expected two or more different names")
    table = read_table(source, dict.fromkeys(columns, ())).without_missing(*columns)
    values = np.column_stack([table.numbers(column, positive=log) for column in columns])
    if len(values) < FEWEST_ROWS:
        raise InputError(f"{table.source}: found {len(values)} whole rows, expected {FEWEST_ROWS} or more")
    if (constant := np.ptp(values, axis=0) == 0).any():
        raise InputError(f"{table.source}: {columns[constant.argmax()]} is the same in every row; leave it out")
    values = np.log(values) if log else values
    standard = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    _, spread, directions = np.linalg.svd(standard, full_matrices=False)
    # The sign of a component is arbitrary. Make its largest loading positive, so that it is the same everywhere.
    loadings = directions.T * np.sign(directions[np.arange(len(spread)), np.abs(directions).argmax(axis=1)])
    components = pd.RangeIndex(1, len(spread) + 1, name="component")
    rows = source.index[table.lines - 2] if isinstance(source, pd.DataFrame) else pd.Index(table.lines, name="line")
    return PrincipalComponents(
        loadings=pd.DataFrame(loadings, list(columns), components),
        scores=pd.DataFrame(standard @ loadings, rows, components),
        variance_share=pd.Series(spread**2 / (spread**2).sum(), components),
    )
