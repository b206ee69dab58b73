"""The forms that a selectivity curve can take. Each module holds every curve of its form, and returns their logarithms.

A *point* is an age class, or a length bin for selectivity by length. Curves that share parameters, but differ in the
ages that they cover, name the same parameters in `source`.
"""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from mfcl_jax.processes.biology.schedules import Schedules

#: Lengths at which an age class is sampled, in standard deviations from its mean, and their weights (Hampton and
#: Fournier 2001, A.9, A.11 and A.12). The mean itself takes the weight that is left.
SAMPLE_SCORES = np.array([-1.5, -1.0, -0.5, -0.25, 0.25, 0.5, 1.0, 1.5])
_HEIGHTS = np.where(np.abs(SAMPLE_SCORES) >= 1, 2.0, 1.0) * np.exp(-(SAMPLE_SCORES**2) / 2)
SAMPLE_WEIGHTS = _HEIGHTS / (1 + _HEIGHTS.sum())
#: The half-width, in standard deviations of length, over which the corners of the interpolation are rounded.
CORNER = 0.01
#: The least growth in cm from one age class to the next that the interpolation divides by. Its corner is rounded too.
LEAST_GROWTH = 1e-4
#: The power of the norm that stands in for a curve's highest value, which has no derivative at a tie.
PEAK_POWER = 64


def length_overlap(mean: Float[Array, " age"], sd: Float[Array, " age"]) -> Float[Array, "age coefficient"]:
    """The weight of each age's coefficient in each age's smoothed selectivity (Hampton and Fournier 2001, A.10).

    The inverse of the growth curve is linear between mean lengths and clamped at both ends, so a sampled length
    climbs one ramp for each step in age. An optimum of the growth parameters can sit on the corner of a ramp, where
    the gradient would never reach zero, so the corners are rounded.
    """
    rise = jnp.maximum(jnp.diff(mean), 0.0)
    growth = jnp.where(rise >= 2 * LEAST_GROWTH, rise, LEAST_GROWTH + rise**2 / (4 * LEAST_GROWTH))
    knots = mean[0] + jnp.pad(jnp.cumsum(growth), (1, 0))
    lengths = mean[:, None] + sd[:, None] * SAMPLE_SCORES[None, :]
    beyond, corner = lengths[:, :, None] - knots[None, None, :], CORNER * sd[:, None, None]
    hinge = jnp.where(beyond >= corner, beyond, jnp.maximum(beyond + corner, 0.0) ** 2 / (4 * corner))
    climbed = -jnp.diff(jnp.einsum("akc,k->ac", hinge, SAMPLE_WEIGHTS), axis=1) / growth[None, :]
    sampled = SAMPLE_WEIGHTS.sum()
    shares = -jnp.diff(jnp.pad(climbed, ((0, 0), (1, 1)), constant_values=((0, 0), (sampled, 0))), axis=1)
    # Rounding errors must not make a weight negative, since the logarithm of the result is taken.
    return jnp.maximum(shares, 0.0) + (1 - sampled) * np.eye(len(mean))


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

    The nodes are shifted so that selectivity averages 1 over them. On a scale from 0 to 1, the spline is a constant,
    plus a square, plus a cube that starts at each knot; `to_terms` gives their multipliers from the nodes.
    With `span`, `position` counts age classes, and is turned into the share of growth over `span` of them.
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
        terms = jnp.einsum("ctn,cn->ct", self.to_terms, nodes)
        knots = jnp.asarray(self.knots)[:, None, :]
        beyond = position[:, :, None] - knots
        # The first cube has no start, so that the first piece carries on below 0 as the last does above 1.
        cubes = jnp.where((beyond > 0) | (knots == 0), beyond, 0.0) ** 3
        values = terms[:, :1] + terms[:, 1:2] * position**2 + jnp.sum(terms[:, None, 2:] * cubes, axis=2)
        return values - log_mean(nodes, self.node_weight)[:, None]


class LogisticSelectivity(eqx.Module):
    """Half its limit at `midpoint`, and 95% of it `width` further on; scaled to average 1."""

    midpoint: Float[Array, " source"]
    width: Float[Array, " source"]
    source: Int[ArrayLike, " curve"]
    position: Float[ArrayLike, "curve point"]
    point_weight: Float[ArrayLike, "curve point"]

    def __call__(self, schedules: Schedules) -> Float[Array, "curve point"]:
        distance = (self.position - self.midpoint[self.source, None]) / self.width[self.source, None]
        values = jax.nn.log_sigmoid(math.log(19) * distance)
        return values - log_mean(values, self.point_weight)[:, None]


class DoubleNormalSelectivity(eqx.Module):
    """Two halves of normal curves about `peak`; scaled to average 1.

    It is at half its height `width` / exp(`skew`) before the peak and `width` x exp(`skew`) after it. The halves meet
    at `junction`, which is the peak except in a curve from MULTIFAN-CL.
    """

    peak: Float[Array, " source"]
    width: Float[Array, " source"]
    skew: Float[Array, " source"]
    junction: Float[Array, " source"]
    source: Int[ArrayLike, " curve"]
    position: Float[ArrayLike, "curve point"]
    point_weight: Float[ArrayLike, "curve point"]

    def __call__(self, schedules: Schedules) -> Float[Array, "curve point"]:
        skew = self.skew[self.source, None]
        stretch = jnp.exp(jnp.where(self.position >= self.junction[self.source, None], skew, -skew))
        distance = (self.position - self.peak[self.source, None]) / (self.width[self.source, None] * stretch)
        values = -math.log(2) * distance**2
        return values - log_mean(values, self.point_weight)[:, None]


def log_mean(logs: Float[Array, "curve point"], weight: Float[ArrayLike, "curve point"]) -> Float[Array, " curve"]:
    """The logarithm of each row's weighted mean, from the logarithms of its values."""
    largest = jax.lax.stop_gradient(logs.max(axis=1))
    return largest + jnp.log(jnp.sum(weight * jnp.exp(logs - largest[:, None]), axis=1))
