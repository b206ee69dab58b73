"""Linear changes of variables in which the posterior is nearly a standard normal.

Each is a root of a covariance: called on a whitened move, it gives the move in position.
"""

from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jaxtyping import Array, Bool, Float

Form = Literal["dense", "block", "low_rank"]
RANK = 192
SMALL = 600
"""Up to this many parameters, a dense root costs far less than a gradient."""
LARGEST_MATRIX = 4e7
"""More numbers than this take longer to read twice than the gradient of a large assessment does to compute."""


def _times(left: Any, right: Any) -> Array:
    """The metric only shapes the path, and reading it is what costs, so single precision will do."""
    return jnp.matmul(jnp.float32(left), jnp.float32(right), precision="highest").astype(float)


class Columns(eqx.Module):
    """A diagonal, plus whole columns for the `dense` entries. With every entry dense, it is any matrix."""

    diagonal: Float[Array, " free"]
    dense: Array
    columns: Float[Array, "free dense"]

    @classmethod
    def of(cls, root: Float[np.ndarray, "free free"], dense: Bool[np.ndarray, " free"]) -> "Columns":
        """`root` is one whose other columns are zero in the dense rows. Each of the other rows keeps its variance."""
        columns = np.ascontiguousarray(root[:, dense], dtype=np.float32)
        return cls(np.linalg.norm(root[:, ~dense], axis=1), np.flatnonzero(dense), columns)  # type: ignore[arg-type]

    def __call__(self, white: Float[Array, " free"]) -> Float[Array, " free"]:
        return self.diagonal * white + _times(self.columns, white[self.dense])


class LowRank(eqx.Module):
    """Stretches along a few orthonormal `directions`, and then along the axes."""

    diagonal: Float[Array, " free"]
    directions: Float[Array, "rank free"]
    stretch: Float[Array, " rank"]

    @classmethod
    def of(cls, root: Columns) -> "LowRank":
        """It keeps the directions in which the correlations depart most from their median."""
        diagonal, columns = np.asarray(root.diagonal), np.asarray(root.columns, float)
        covariance = columns @ columns.T + np.diag(diagonal**2)
        scale = np.sqrt(covariance.diagonal())
        variances, directions = scipy.linalg.eigh(covariance / np.outer(scale, scale), overwrite_a=True)
        stretch = np.sqrt(np.maximum(variances, 1e-14))
        middle = np.median(stretch)
        kept = np.argsort(-np.abs(np.log(stretch / middle)))[:RANK]
        return cls(scale * middle, np.float32(directions.T[kept]), stretch[kept] / middle)  # type: ignore[arg-type]

    def __call__(self, white: Float[Array, " free"]) -> Float[Array, " free"]:
        return self.diagonal * (white + _times((self.stretch - 1) * _times(self.directions, white), self.directions))


def choose_form(local: np.ndarray) -> Form:
    """`local` marks the anchored effort deviations, which are nearly independent once all else is given."""
    size, dense = len(local), int((~local).sum())
    if size * dense > LARGEST_MATRIX:
        return "low_rank"
    return "block" if size > SMALL and dense < size / 2 else "dense"
