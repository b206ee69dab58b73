"""The highest point of a smooth curve, with exact derivatives."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mfcl_jax.numerics.roots import falling_root

Scalar = Float[Array, ""]


def maximise(curve: Callable[[Scalar], Scalar], grid: Float[Array, " point"]) -> tuple[Scalar, Bool[Array, ""]]:
    """Where `curve` is highest, and whether that is a peak. If it is an end of the increasing `grid`, it is not.

    The grid only brackets the highest of what may be several peaks. The peak is the root of the slope, and its
    derivatives with respect to whatever `curve` depends on come from the implicit function theorem.
    """
    grid = jax.lax.stop_gradient(grid)
    best = jnp.argmax(jax.vmap(curve)(grid))
    inner = jnp.clip(best, 1, len(grid) - 2)
    found = best == inner

    def slope(point: Scalar) -> Scalar:
        # With no peak there is no root. A stand-in keeps the derivatives finite.
        return jnp.where(found, jax.grad(curve)(point), grid[inner] - point)

    def bisect(slope: Callable[[Scalar], Scalar], _: Scalar) -> Scalar:
        return falling_root(slope, grid[inner - 1], grid[inner + 1])

    return jax.lax.custom_root(slope, grid[inner], bisect, lambda line, value: value / line(1.0)), found
