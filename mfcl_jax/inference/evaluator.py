"""The compiled value and gradient, called from the host."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import jax
import numpy as np
from jaxtyping import Array, Float

from mfcl_jax.compute.devices import GPU_BATCH, largest_batch, on_gpu
from mfcl_jax.compute.program import Program

Function = Callable[[Array], Array]


class Evaluator:
    """Counts its calls. Objectives that differ only in their arrays share one compiled program."""

    def __init__(self, objective: Function) -> None:
        self.objective, self.evaluations = objective, 0
        self._single: Program | None = None

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        self.evaluations += 1
        value, gradient = self.program(vector)(vector)
        return float(value), gradient

    def program(self, vector: np.ndarray) -> Program:
        self._single = self._single or Program(_one, self.objective, vector)
        return self._single

    def each(self, example: np.ndarray, vectors: Iterable[np.ndarray]) -> Iterator[tuple[float, np.ndarray]]:
        """The value and gradient at each vector: on all cores, or on a GPU in batches."""
        for value, gradient in (
            self._batched(example, iter(vectors)) if on_gpu() else self.program(example).map(vectors)
        ):
            self.evaluations += 1
            yield float(value), gradient

    def _batched(self, example: np.ndarray, vectors: Iterator[np.ndarray]) -> Iterator[tuple[float, np.ndarray]]:
        size, program = largest_batch(
            lambda size: Program(gradients, self.objective, np.tile(example, (size, 1))), min(GPU_BATCH, len(example))
        )
        while batch := list(islice(vectors, size)):
            yield from islice(zip(*program(np.array(batch + [example] * (size - len(batch)))), strict=True), len(batch))


def _one(objective: Function, vector: Float[Array, " free"]) -> tuple[Array, Array]:
    return jax.value_and_grad(objective)(vector)


def gradients(objective: Function, vectors: Float[Array, "batch free"]) -> tuple[Array, Array]:
    """The value and the gradient at each vector."""
    if len(vectors) == 1:
        return jax.tree.map(lambda part: part[None], _one(objective, vectors[0]))
    return jax.vmap(jax.value_and_grad(objective))(vectors)
