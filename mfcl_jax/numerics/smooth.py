"""Differentiable stand-ins for floors, maxima and interpolation."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import scipy  # It imports each of its parts on first use, which spares `check` half a second.
from jaxtyping import Array, ArrayLike, Float


def bend_above_zero(values: Float[ArrayLike, "*shape"], start: float) -> Float[Array, "*shape"]:
    """The values themselves above `start`; below it, a hyperbola that joins them smoothly and never reaches zero."""
    return jnp.where(jnp.less(values, start), start / (2 - jnp.minimum(values, start) / start), values)


def soft_floor(values: Float[ArrayLike, "*shape"], width: Float[ArrayLike, ""]) -> Float[Array, "*shape"]:
    """max(values, 0), with the corner rounded over about `width`."""
    return jax.nn.softplus(values / width) * width


def soft_maximum(values: Float[Array, " n"], width: float) -> Float[Array, ""]:
    """The largest value, passing smoothly between two that are within about `width` of each other."""
    return width * jax.nn.logsumexp(values / width)


def flat_ended_spline(knots: Float[ArrayLike, " knot"], values: Float[ArrayLike, "knot ..."]) -> Any:
    """SciPy's cubic spline through the values, with no slope at either end."""
    return scipy.interpolate.CubicSpline(knots, values, bc_type="clamped")


class PiecewiseCubic(eqx.Module):
    """A cubic between each pair of knots, with SciPy's layout of coefficients. The end pieces run on outwards."""

    knots: Float[ArrayLike, " knot"]
    coefficients: Float[ArrayLike, "4 knot-1"]

    def __call__(self, x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        knots = jnp.asarray(self.knots)
        piece = jnp.searchsorted(knots[1:-1], x, side="right", method="compare_all")
        cubic, quadratic, linear, constant = jnp.asarray(self.coefficients)[:, piece]
        step = x - knots[piece]
        return ((cubic * step + quadratic) * step + linear) * step + constant

    def clamped(self, x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """The same, but level beyond the first and last knots."""
        knots = jnp.asarray(self.knots)
        return self(jnp.clip(x, knots[0], knots[-1]))
