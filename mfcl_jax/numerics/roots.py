"""Solutions of equations: by bisection, and by iterating to a fixed point. Pure JAX."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

# Enough to shrink a bracket to the precision of a float.
BISECTIONS = 55


def falling_root(curve: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Bisection, element by element, which has no derivative. Without a crossing it ends at the nearer limit."""

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        beyond = curve(middle) > 0
        return jnp.where(beyond, middle, bracket[0]), jnp.where(beyond, bracket[1], middle)

    return jax.lax.fori_loop(0, BISECTIONS, halve, (low, high))[0]


def fixed_point(
    improve: Callable[[Array], Array], start: Array, tolerance: float, most_iterations: int
) -> tuple[Array, Float[Array, ""]]:
    """Applies `improve` until no element changes by more than `tolerance` times itself. Also counts the iterations.

    The elements must not be negative. The loop has no reverse derivative, so the caller supplies the implicit one.
    """

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        value, previous, count = state
        return (jnp.abs(value - previous) > tolerance * value).any() & (count < most_iterations)

    def iterate(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        value, _, count = state
        return improve(value), value, count + 1

    value, _, count = jax.lax.while_loop(unsettled, iterate, (start, jnp.full_like(start, jnp.inf), jnp.zeros(())))
    return value, count
