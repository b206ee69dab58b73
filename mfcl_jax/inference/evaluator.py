"""The compiled value and gradient, called from the host."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array


class Evaluator:
    """Counts its calls. Objectives that differ only in their arrays share one compiled program."""

    def __init__(self, objective: Callable[[Array], Array]) -> None:
        # Flattened once: walking the tree at every call would cost as much as a small model's gradient.
        leaves, structure = jax.tree.flatten(objective)
        self._arrays = [leaf for leaf in leaves if eqx.is_array(leaf)]
        self._compiled = _value_and_gradient(structure, tuple(_ARRAY if eqx.is_array(x) else x for x in leaves))
        self.evaluations = 0

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        self.evaluations += 1
        value, gradient = self._compiled(vector, self._arrays)
        return float(value), np.asarray(gradient)


_ARRAY = object()


@lru_cache(maxsize=16)
def _value_and_gradient(structure: Any, leaves: tuple[Any, ...]) -> Callable[..., tuple[Array, Array]]:
    def value(vector: Array, arrays: list[Array]) -> Array:
        remaining = iter(arrays)
        return jax.tree.unflatten(structure, [next(remaining) if leaf is _ARRAY else leaf for leaf in leaves])(vector)

    return jax.jit(jax.value_and_grad(value))
