"""Which axis matters: how far each moves each quantity, with the other axes held."""

import numpy as np
import pandas as pd

from mfcl_jax.advice.status import QUANTITIES
from mfcl_jax.spec.grid import GridSpec


def axis_effects(grid: GridSpec, table: pd.DataFrame) -> pd.DataFrame:
    """By quantity and axis: the range of the axis's effect, as a share of the weighted mean of the estimates.

    Effects are those of an additive model, fitted by weighted least squares to the members in the ensemble. In a full
    factorial they are the differences among the levels' means. One that these members cannot tell apart is NaN.
    """
    included = table[table["ensemble_weight"] > 0]
    rows = {name: _ranges(grid, included[included[name].notna()], name) for name in QUANTITIES}
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity"), list(grid.axes), dtype=float)


def _ranges(grid: GridSpec, members: pd.DataFrame, quantity: str) -> dict[str, float]:
    values, weights = members[quantity].to_numpy(float), members["ensemble_weight"].to_numpy(float)
    if len(values) < 2 or (mean := np.average(values, weights=weights)) == 0:
        return {}
    blocks = {name: _columns(members[name], axis.drawn_from is not None) for name, axis in grid.axes.items()}
    matrix = np.column_stack([np.ones(len(values)), *blocks.values()])
    owner = np.repeat(np.arange(-1, len(blocks)), [1, *(block.shape[1] for block in blocks.values())])
    root = np.sqrt(weights)
    coefficients = np.linalg.lstsq(root[:, None] * matrix, root * values / mean, rcond=None)[0]
    rank, ranges = np.linalg.matrix_rank(matrix), {}
    for number, (name, block) in enumerate(blocks.items()):
        if 0 < block.shape[1] == rank - np.linalg.matrix_rank(matrix[:, owner != number]):
            ranges[name] = float(np.ptp(block @ coefficients[owner == number]))
    return ranges


def _columns(labels: pd.Series, drawn: bool) -> np.ndarray:
    """A straight line for a drawn value, and otherwise a column for each level but the first."""
    if drawn and labels.nunique() > 1:
        return ((labels - labels.mean()) / labels.std()).to_numpy(float)[:, None]
    codes, levels = pd.factorize(labels)
    return np.eye(len(levels))[codes, 1:]
