"""Exact Jacobians and Hessians by automatic differentiation, a batch of rows at a time."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from mfcl_jax.devices import GPU_BATCH, largest_batch, on_gpu
from mfcl_jax.inference.evaluator import Function
from mfcl_jax.inference.program import Program

Tick = Callable[[int, int], None]
"""Told how many rows are done, and how many there are."""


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
    return _each(lambda direction: jax.jvp(function, (vector,), (direction,)), directions)


def pull(at: tuple[Function, Array], weights: Float[Array, "batch output"]) -> tuple[Array, Array]:
    """The value, and the gradient of each weighted sum of its outputs."""
    value, backwards = jax.vjp(*at)
    return _each(lambda weight: (value, backwards(weight)[0]), weights)


def _each(product: Callable[[Array], tuple[Array, Array]], batch: Array) -> tuple[Array, Array]:
    if len(batch) > 1:
        return jax.vmap(product, out_axes=(None, 0))(batch)
    value, row = product(batch[0])
    return value, row[None]


def _rows(
    product: Any, function: Function, vector: np.ndarray, shape: tuple[int, int], tick: Tick
) -> tuple[np.ndarray, np.ndarray]:
    """The product with each unit vector in turn. The last batch is padded with zeros, so one program serves all."""
    matrix, count = np.empty(shape), shape[0]
    batch, program = largest_batch(
        lambda size: Program(product, (function, vector), np.eye(size, count)), min(GPU_BATCH, count) if on_gpu() else 1
    )
    firsts = range(0, count, batch)
    for first, result in zip(firsts, program.map(np.eye(batch, count, first) for first in firsts), strict=True):
        value, rows = result
        matrix[first : first + batch] = rows[: count - first]
        tick(min(first + batch, count), count)
    return value, matrix
