"""Many small systems of equations, solved side by side and differentiated through their solutions."""

from typing import Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.numerics.roots import fixed_point

# Newton's method squares the error, so the step after one of this size would be lost in rounding.
TOLERANCE = 1e-7
MAX_ITERATIONS = 60

Matrices = Float[Array, "row column matrix"]


class Equations(Protocol):
    """A tree of arrays whose `excess` is concave in positive unknowns, and zero at the solution."""

    def start(self) -> Array: ...

    def excess(self, unknown: Array, /) -> Array: ...

    def newton_step(self, unknown: Array, excess: Array, /) -> Array:
        """The inverse of the Jacobian of the excess, applied to `excess`."""


@jax.custom_jvp
def solve_from_below(equations: Equations) -> Array:
    """Newton's method. The equations are concave, so from below the steps rise to the solution."""

    def improve(unknown: Array) -> Array:
        return jnp.maximum(unknown - equations.newton_step(unknown, equations.excess(unknown)), unknown / 10)

    return fixed_point(improve, equations.start(), TOLERANCE, MAX_ITERATIONS)[0]


@solve_from_below.defjvp
def _differentiate(primals: tuple[Equations], tangents: tuple[Equations]) -> tuple[Array, Array]:
    """The implicit derivative. It is written in terms of the solver, so it has derivatives of its own."""
    (equations,) = primals
    solution = solve_from_below(equations)
    _, change = jax.jvp(lambda equations: equations.excess(solution), primals, tangents)
    return solution, -equations.newton_step(solution, change)


def invert_each(matrices: Matrices) -> Matrices:
    """Gauss-Jordan elimination of every matrix at once, where LAPACK would be called once for each.

    There is no pivoting, so each matrix must be positive definite once its rows are scaled.
    """

    def eliminate(matrices: Matrices, pivot: Array) -> tuple[Matrices, None]:
        here = jnp.arange(len(matrices)) == pivot
        column = matrices[:, pivot]
        swapped = jnp.where(here[None, :, None], here[:, None, None].astype(float), matrices)
        row = (swapped[pivot] / column[pivot][None])[None]
        return jnp.where(here[:, None, None], row, swapped - column[:, None] * row), None

    return jax.lax.scan(eliminate, matrices, jnp.arange(len(matrices)))[0]
