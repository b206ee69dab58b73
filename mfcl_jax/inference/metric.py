"""Linear changes of variables in which the posterior is nearly a round bowl of unit width.

A position is the centre plus root(correction(z)). The root comes from the Hessian, and the correction from warm-up.
"""

from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jaxtyping import Array, Float

Form = Literal["dense", "block", "low_rank"]
RANK = 192
SMALL = 600
"""Up to this many parameters, a dense root costs far less than a gradient."""
LARGEST_MATRIX = 4e7
"""More numbers than this take longer to read twice than the gradient of a large assessment does to compute."""
LEAST_CHANGE = 1.15
"""A direction is not rescaled by a factor nearer to 1 than this, which is mostly noise."""


def _times(left: Any, right: Any) -> Array:
    """The metric only steers, and reading it is what costs, so single precision will do."""
    return jnp.matmul(jnp.float32(left), jnp.float32(right), precision="highest").astype(float)


class Columns(eqx.Module):
    """A diagonal, plus whole columns for the `dense` entries. With every entry dense, it is any matrix."""

    diagonal: Float[Array, " free"]
    dense: Array
    columns: Float[Array, "free dense"]

    def __call__(self, white: Float[Array, " free"]) -> Float[Array, " free"]:
        return self.diagonal * white + _times(self.columns, white[self.dense])


class LowRank(eqx.Module):
    """Stretches along a few orthonormal `directions`, and then along the axes."""

    diagonal: Float[Array, " free"]
    directions: Float[Array, "rank free"]
    stretch: Float[Array, " rank"]

    @classmethod
    def of(cls, diagonal: np.ndarray, directions: np.ndarray, stretch: np.ndarray) -> "LowRank":
        """It keeps the directions that change most, and always has one shape, so that one compilation serves."""
        rank, change = min(RANK, len(diagonal)), np.abs(np.log(stretch))
        kept = np.argsort(-change)[: min(rank, (change > np.log(LEAST_CHANGE)).sum())]
        spare = (0, rank - len(kept))
        padded = np.pad(directions[kept], (spare, (0, 0))).astype(np.float32)
        return cls(diagonal, padded, np.pad(stretch[kept], spare, constant_values=1))  # type: ignore[arg-type]

    @classmethod
    def identity(cls, size: int) -> "LowRank":
        return cls.of(np.ones(size), np.zeros((0, size)), np.ones(0))

    def stretched(self, white: Array, power: int) -> Array:
        return white + _times((self.stretch**power - 1) * _times(self.directions, white), self.directions)

    def __call__(self, white: Float[Array, " free"]) -> Float[Array, " free"]:
        return self.diagonal * self.stretched(white, 1)


def choose_form(local: np.ndarray) -> Form:
    """`local` marks the anchored effort deviations, which are nearly independent once all else is given."""
    size, dense = len(local), int((~local).sum())
    if size * dense > LARGEST_MATRIX:
        return "low_rank"
    return "block" if size > SMALL and dense < size / 2 else "dense"


def cheaper_root(root: Float[np.ndarray, "free free"], local: np.ndarray, form: Form) -> Columns | LowRank:
    """`root` is a root of the covariance whose `local` columns are zero but in the local rows."""
    if form == "low_rank":
        scale = np.linalg.norm(root, axis=1)
        scaled = root / scale[:, None]
        variances, directions = scipy.linalg.eigh(scaled @ scaled.T, overwrite_a=True)
        variances = np.maximum(variances, 1e-14)
        middle = np.median(variances)
        return LowRank.of(scale * middle**0.5, directions.T, np.sqrt(variances / middle))
    dense = ~local if form == "block" else np.ones_like(local)
    columns = np.ascontiguousarray(root[:, dense], dtype=np.float32)
    return Columns(np.linalg.norm(root[:, ~dense], axis=1), np.flatnonzero(dense), columns)  # type: ignore[arg-type]


def learn_correction(draws: Float[np.ndarray, "draw free"], gradients: Float[np.ndarray, "draw free"]) -> LowRank:
    """The covariance C for which C cov(gradients) C = cov(draws).

    For a normal distribution that is exact from a few draws, where cov(draws) alone would need many times more draws
    than there are parameters. Both covariances are shrunk towards the identity, the more so the fewer the draws.
    """
    count, size = draws.shape
    draws, gradients = draws - draws.mean(0), gradients - gradients.mean(0)
    diagonal = ((np.square(draws).sum(0) + 1) / (np.square(gradients).sum(0) + 1)) ** 0.25
    draws, gradients = draws / diagonal, gradients * diagonal
    basis = np.linalg.qr(np.vstack([draws, gradients]).T)[0]
    shrinkage = max(min(size / 2, size**2 / (8 * count)), 1) * np.eye(basis.shape[1])
    spread, stiffness = (projected.T @ projected + shrinkage for projected in (draws @ basis, gradients @ basis))
    factor = np.linalg.cholesky(stiffness)
    values, vectors = np.linalg.eigh(factor.T @ spread @ factor)
    half = scipy.linalg.solve_triangular(factor.T, vectors * values**0.25)
    directions, stretch, _ = np.linalg.svd(half)
    return LowRank.of(diagonal, (basis @ directions).T, stretch)
