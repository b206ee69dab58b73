"""The forms that a selectivity curve can take, as logarithms.

A *point* is an age class, or a length bin for selectivity by length. A *source* is one set of parameters: curves that
share it may still differ in the ages that they cover.
"""

import math
from typing import Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.selectivity.length_overlap import length_overlap

#: The power of the norm that stands in for a curve's highest value, which has no derivative at a tie.
PEAK_POWER = 64


class Form(Protocol):
    """The log selectivities of all the curves that are computed together."""

    def __call__(self, schedules: Schedules) -> Float[Array, "curve point"]: ...


class Logistic(eqx.Module):
    """s(x) = 1 / (1 + 19^((midpoint - x) / width)): half its limit at `midpoint`, and 95% of it `width` further on."""

    midpoint: Array
    width: Array

    def __call__(self, x: ArrayLike) -> Array:
        return jax.nn.log_sigmoid(math.log(19) * ((x - self.midpoint) / self.width))


class DoubleNormal(eqx.Module):
    """s(x) = 2^-(((x - peak) / w)^2), where w is `width` / exp(`skew`) on the way up and `width` x exp(`skew`) after.

    The halves meet at `junction`, which is the peak except in a curve from MULTIFAN-CL.
    """

    peak: Array
    width: Array
    skew: Array
    junction: Array

    def __call__(self, x: ArrayLike) -> Array:
        half_width = self.width * jnp.exp(jnp.where(x >= self.junction, self.skew, -self.skew))
        return -math.log(2) * ((x - self.peak) / half_width) ** 2


class FreeSelectivity(eqx.Module):
    """One coefficient for each age, between 0 and 1 (Hampton and Fournier 2001, A.8 and A.10).

    `shares` sum to 1 in each row, so that a curve's scale cannot trade against catchability. An increasing curve is
    their running total, and any other is the shares over their peak. `to_ages` does the adding and repeats the oldest.
    """

    shares: Float[Array, "curve share"]
    to_ages: Float[ArrayLike, "curve age share"]
    increasing: Bool[ArrayLike, " curve"]
    smoothed: bool = eqx.field(static=True)

    def coefficients(self) -> Float[Array, "curve age"]:
        # A norm is unchanged by what it is scaled by; this scale keeps the powers in range.
        largest = jax.lax.stop_gradient(self.shares.max(axis=1))
        peak = largest * jnp.sum((self.shares / largest[:, None]) ** PEAK_POWER, axis=1) ** (1 / PEAK_POWER)
        return jnp.einsum("cas,cs->ca", self.to_ages, self.shares) / jnp.where(self.increasing, 1.0, peak)[:, None]

    def __call__(self, schedules: Schedules) -> Float[Array, "curve age"]:
        values = self.coefficients()
        if self.smoothed:
            values = values @ length_overlap(schedules.mean_length[0], schedules.sd_length[0]).T
        return jnp.log(values + 1e-100)


class SplineSelectivity(eqx.Module):
    """A cubic spline through evenly spaced values of log selectivity, level at both ends.

    The nodes are shifted so that selectivity averages 1 over them. `to_terms` gives the spline's coefficients from
    them. `position` runs from 0 to 1; or with `span`, it counts age classes, and is turned into the share of growth
    over `span` of them.
    """

    nodes: Float[Array, " source"]
    source: Int[ArrayLike, "curve node"]
    node_weight: Float[ArrayLike, "curve node"]
    knots: Float[ArrayLike, "curve node-1"]
    to_terms: Float[ArrayLike, "curve node+1 node"]
    position: Float[ArrayLike, "curve point"]
    span: Float[ArrayLike, " curve"] | None

    def __call__(self, schedules: Schedules) -> Float[Array, "curve point"]:
        nodes, position = self.nodes[self.source], jnp.asarray(self.position)
        if self.span is not None:
            curve = schedules.growth.curve
            position = curve.progress(position) / curve.progress(self.span)[:, None]
        values = _cubic_spline(jnp.einsum("ctn,cn->ct", self.to_terms, nodes), self.knots, position)
        return values - log_mean(nodes, self.node_weight)[:, None]


class Points(eqx.Module):
    """The ages or lengths at which each curve is evaluated, and their weights in its mean."""

    position: Float[ArrayLike, "curve point"]
    weight: Float[ArrayLike, "curve point"]

    def averaging_one(self, logs: Float[Array, "curve point"]) -> Float[Array, "curve point"]:
        """Each curve scaled to a mean of 1, so that its level cannot trade against catchability."""
        return logs - log_mean(logs, self.weight)[:, None]


class ParametricSelectivity(eqx.Module):
    """All the curves of one `equation`, whose parameters have an element for each source."""

    equation: Logistic | DoubleNormal
    source: Int[ArrayLike, " curve"]
    points: Points

    def __call__(self, schedules: Schedules) -> Float[Array, "curve point"]:
        return self.points.averaging_one(self.unscaled(schedules))

    def unscaled(self, schedules: Schedules) -> Float[Array, "curve point"]:
        by_curve = jax.tree.map(lambda parameter: parameter[self.source, None], self.equation)
        return by_curve(self.points.position)


def _cubic_spline(
    terms: Float[Array, "curve term"], knots: Float[ArrayLike, "curve knot"], position: Float[Array, "curve point"]
) -> Float[Array, "curve point"]:
    """A constant, plus a square, plus a cube that starts at each knot: a spline that needs no search for its piece."""
    starts = jnp.asarray(knots)[:, None, :]
    beyond = position[:, :, None] - starts
    # The first cube has no start, so that the first piece carries on below 0 as the last does above 1.
    cubes = jnp.where((beyond > 0) | (starts == 0), beyond, 0.0) ** 3
    return terms[:, :1] + terms[:, 1:2] * position**2 + jnp.sum(terms[:, None, 2:] * cubes, axis=2)


def log_mean(logs: Float[Array, "curve point"], weight: Float[ArrayLike, "curve point"]) -> Float[Array, " curve"]:
    """The logarithm of each row's weighted mean, from the logarithms of its values."""
    largest = jax.lax.stop_gradient(logs.max(axis=1))
    return largest + jnp.log(jnp.sum(weight * jnp.exp(logs - largest[:, None]), axis=1))
