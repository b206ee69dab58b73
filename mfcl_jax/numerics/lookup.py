"""Look-ups by indices that a builder has made, and that are known to be in range.

Plain indexing checks each index and wraps negative ones, which slows a look-up, its gradient and their compilation.
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int


def take(table: Array, rows: Int[ArrayLike, "*shape"]) -> Array:
    return jnp.asarray(table).at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def add_up(values: Array, rows: Int[ArrayLike, "*shape"], n_rows: int) -> Array:
    """The sum of the values that belong to each row: the reverse of `take`."""
    totals = jnp.zeros((n_rows, *values.shape[jnp.ndim(rows) :]))
    return totals.at[rows].add(values, mode="promise_in_bounds", wrap_negative_indices=False)
