"""Derivatives of functions that work element by element."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array


def with_slope(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """The value and the derivative at each element."""
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def elementwise(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Have a gradient keep one slope for each element, and not every intermediate value. No result changes."""

    def differentiate(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        value, slope = with_slope(function, *primals)
        return value, slope * tangents[0]

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(differentiate)
    return wrapped
