"""Constraints that are built into the parameter map, so that the Hessian has no null space."""

from dataclasses import dataclass
from typing import Any, Protocol

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array


class Constraint(Protocol):
    """A smooth map from free numbers onto the arrays that satisfy a constraint. It must be hashable."""

    def free_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]: ...

    def spread(self, free: Any) -> Any:
        """The linear part of the map: how the free numbers bear on each element. It takes NumPy or JAX arrays."""

    def constrain(self, free: Array) -> Array: ...

    def unconstrain(self, values: np.ndarray, margin: float) -> np.ndarray:
        """The inverse, kept about `margin` away from any point where the map has no slope."""

    def violation(self, values: np.ndarray) -> str | None:
        """What is wrong with a starting value, if it is further from the constraint than rounding explains."""


@dataclass(frozen=True)
class SumToZero:
    """Values that sum to zero along each of `axes`. The map is an isometry."""

    axes: tuple[int, ...] = (-1,)

    def free_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        centred = {axis % len(shape) for axis in self.axes}
        return tuple(length - (axis in centred) for axis, length in enumerate(shape))

    def spread(self, free: Any) -> Any:
        for axis in self.axes:
            free = _extend(free, axis)
        return free

    def constrain(self, free: Array) -> Array:
        return self.spread(free)

    def unconstrain(self, values: np.ndarray, margin: float) -> np.ndarray:
        for axis in self.axes:
            values = _reduce(values, axis)
        return values

    def violation(self, values: np.ndarray) -> str | None:
        mean = max(np.abs(values.mean(axis)).max() for axis in self.axes)
        return f"has a mean of {mean:.3g}, expected values that sum to 0" if mean > 1e-4 else None


@dataclass(frozen=True)
class Simplex:
    """Shares that sum to one along the last axis.

    They are normalised squares, so a share of zero is an ordinary minimum at a finite point. With a softmax, the
    optimiser would chase it to infinity.
    """

    def free_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (*shape[:-1], shape[-1] - 1)

    def spread(self, free: Any) -> Any:
        return _extend(free, -1)

    def gather(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `spread`, for values less their mean."""
        return _reduce(values, -1)

    def constrain(self, free: Array) -> Array:
        squares = (self.spread(free) + (free.shape[-1] + 1) ** -0.5) ** 2
        return squares / squares.sum(-1, keepdims=True)

    def unconstrain(self, values: np.ndarray, margin: float) -> np.ndarray:
        roots = np.maximum(np.sqrt(values), margin)
        return self.gather(roots * values.shape[-1] ** 0.5 / roots.sum(-1, keepdims=True))

    def violation(self, values: np.ndarray) -> str | None:
        if values.min() < 0 or np.abs(values.sum(-1) - 1).max() > 1e-3:
            return "expected shares of 0 or more that sum to 1"
        return None


def _extend(free: Any, axis: int) -> Any:
    """n - 1 free numbers to n that sum to zero, by the reflection that takes the last axis to (1, ..., 1)."""
    n = free.shape[axis] + 1
    total = free.sum(axis, keepdims=True)
    xp = np if isinstance(free, np.ndarray) else jnp
    return xp.concatenate([free - total / (n + n**0.5), -total / n**0.5], axis)


def _reduce(values: np.ndarray, axis: int) -> np.ndarray:
    n = values.shape[axis]
    rest, last = np.split(values - values.mean(axis, keepdims=True), [n - 1], axis)
    return rest - last / (1 + n**0.5)
