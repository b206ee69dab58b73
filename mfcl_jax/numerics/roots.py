"""Where a falling curve crosses zero. Pure JAX."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mfcl_jax.numerics.maximum import BISECTIONS


def falling_root(curve: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Bisection, element by element, which has no derivative. Without a crossing it ends at the nearer limit."""

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        beyond = curve(middle) > 0
        return jnp.where(beyond, middle, bracket[0]), jnp.where(beyond, bracket[1], middle)

    return jax.lax.fori_loop(0, BISECTIONS, halve, (low, high))[0]
