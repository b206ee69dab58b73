"""Derivatives of functions that work element by element."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array


def with_slope(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """The value and the derivative at each element."""
    return jax.jvp(function, (at,), (jnp.ones_like(at),))
