"""Exact Jacobians and Hessians by automatic differentiation, a batch of rows at a time."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from mfcl_jax.compute.devices import GPU_BATCH, largest_batch, on_gpu
from mfcl_jax.compute.program import Program
from mfcl_jax.inference.evaluator import Function

Tick = Callable[[int, int], None]
"""Told how many rows are done, and how many there are."""

CPU_BATCH, MANY_ROWS = 64, 600
"""The rows of a batch share one pass through the function itself, which halves their cost. That program takes longer to
compile, so a CPU uses it only for many rows."""


class Gradient(eqx.Module):
    function: Function

    def __call__(self, vector: Array) -> Array:
        return jax.grad(self.function)(vector)


def hessian(function: Function, vector: np.ndarray, tick: Tick = lambda *_: None) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian, which is symmetric but for rounding. That is averaged away."""
    gradient, matrix = _rows(push, Gradient(function), vector, (len(vector), len(vector)), tick)
    matrix += matrix.T
    matrix /= 2
    return gradient, matrix


def jacobian(function: Function, vector: np.ndarray, outputs: int) -> tuple[np.ndarray, np.ndarray]:
    """The value and its derivatives, by output and then parameter. A pass backwards costs about two forwards."""
    if 2 * outputs < len(vector):
        return _rows(pull, function, vector, (outputs, len(vector)), lambda *_: None)
    value, matrix = _rows(push, function, vector, (len(vector), outputs), lambda *_: None)
    return value, matrix.T


def push(at: tuple[Function, Array], directions: Float[Array, "batch free"]) -> tuple[Array, Array]:
    """The value, and its slope in each direction."""
    function, vector = at
    if len(directions) == 1:
        value, row = jax.jvp(function, (vector,), (directions[0],))
        return value, row[None]
    value, slope = jax.linearize(function, vector)
    return value, _each(slope, directions)


def pull(at: tuple[Function, Array], weights: Float[Array, "batch output"]) -> tuple[Array, Array]:
    """The value, and the gradient of each weighted sum of its outputs."""
    value, backwards = jax.vjp(*at)
    return value, _each(backwards, weights)[0]


def _each(linear: Callable[[Array], Any], batch: Array) -> Any:
    """A CPU is fastest with one row at a time, which stays in its cache."""
    return jax.vmap(linear)(batch) if on_gpu() else jax.lax.map(linear, batch)


def _rows(
    product: Any, function: Function, vector: np.ndarray, shape: tuple[int, int], tick: Tick
) -> tuple[np.ndarray, np.ndarray]:
    """The product with each unit vector in turn. The last batch is padded with zeros, so one program serves all."""
    matrix, count = np.empty(shape), shape[0]
    wanted = min(GPU_BATCH, count) if on_gpu() else CPU_BATCH if count >= MANY_ROWS else 1
    batch, program = largest_batch(lambda size: Program(product, (function, vector), np.eye(size, count)), wanted)
    firsts = range(0, count, batch)
    for first, result in zip(firsts, program.map(np.eye(batch, count, first) for first in firsts), strict=True):
        value, rows = result
        matrix[first : first + batch] = rows[: count - first]
        tick(min(first + batch, count), count)
    return value, matrix
