"""Exact Jacobians and Hessians by automatic differentiation, a batch of rows at a time."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from mfcl_jax.inference.evaluator import cores

T = TypeVar("T")
Function = Callable[[Array], Array]
Tick = Callable[[int, int], None]
"""Told how many rows are done, and how many there are."""

BATCH = {"cpu": 1, "gpu": 256}
"""A CPU is fastest while a batch stays near its cache, and a GPU when it is kept full."""
CPU_MEMORY = 2e9
"""Bytes that the batches in flight may use together. On a GPU they may use half of its memory."""


class Gradient(eqx.Module):
    function: Function

    def __call__(self, vector: Array) -> Array:
        return jax.grad(self.function)(vector)


def hessian(function: Function, vector: np.ndarray, tick: Tick = lambda *_: None) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian, which is symmetric but for rounding. That is averaged away."""
    gradient, matrix = _rows(_push, Gradient(function), vector, (len(vector), len(vector)), tick)
    matrix += matrix.T
    matrix /= 2
    return gradient, matrix


def jacobian(function: Function, vector: np.ndarray, outputs: int) -> tuple[np.ndarray, np.ndarray]:
    """The value and its derivatives, by output and then parameter. A pass backwards costs about two forwards."""
    if 2 * outputs < len(vector):
        return _rows(_pull, function, vector, (outputs, len(vector)), lambda *_: None)
    value, matrix = _rows(_push, function, vector, (len(vector), outputs), lambda *_: None)
    return value, matrix.T


def on_gpu() -> bool:
    return _device().platform != "cpu"


def _device() -> Any:
    return jax.config.jax_default_device or jax.devices()[0]


@eqx.filter_jit
def _push(function: Function, vector: Array, directions: Float[Array, "batch free"]) -> tuple[Array, Array]:
    return jax.vmap(lambda direction: jax.jvp(function, (vector,), (direction,)), out_axes=(None, 0))(directions)


@eqx.filter_jit
def _pull(function: Function, vector: Array, weights: Float[Array, "batch output"]) -> tuple[Array, Array]:
    value, pull = jax.vjp(function, vector)
    return value, jax.vmap(pull)(weights)[0]


def _rows(
    product: Any, function: Function, vector: np.ndarray, shape: tuple[int, int], tick: Tick
) -> tuple[np.ndarray, np.ndarray]:
    """The product with each unit vector in turn. The last batch is padded with zeros, so one program serves all."""
    matrix, count = np.empty(shape), shape[0]
    workers, batch = (1, BATCH["gpu"]) if on_gpu() else (cores(), BATCH["cpu"])
    memory = (_device().memory_stats() or {}).get("bytes_limit", 2 * CPU_MEMORY) / 2
    while True:
        batch = min(batch, count)
        compiled = product.lower(function, vector, np.zeros((batch, count))).compile()
        room = memory / max(compiled.compiled.memory_analysis().temp_size_in_bytes, 1)
        if room >= 1 or batch == 1:
            break
        batch = max(int(batch * room / workers), 1)

    def fill(first: int) -> Array:
        value, rows = compiled(function, vector, np.eye(batch, count, first))
        matrix[first : first + batch] = np.asarray(rows)[: count - first]
        return value

    for number, value in enumerate(side_by_side(fill, range(0, count, batch), int(np.clip(room, 1, workers))), 1):  # noqa: B007
        tick(min(number * batch, count), count)
    return np.asarray(value), matrix


def side_by_side(job: Callable[[Any], T], items: Iterable[Any], workers: int) -> Iterator[T]:
    """Results in order, from threads. An interruption drops the jobs that have not begun."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(job, items)
    finally:
        pool.shutdown(cancel_futures=True)
