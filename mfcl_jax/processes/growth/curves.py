"""The mean and spread of length at age.

Age is counted in recruitment periods since recruitment, so the first age class starts at age 0. Lengths are in cm.
"""

from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


class VonBertalanffy(eqx.Module):
    """The curve through the mean lengths of the first and last age classes (Hampton and Fournier 2001, A.18).

    `rate` is K per recruitment period: the paper's Brody coefficient is exp(-rate).
    """

    first_length: Float[Array, ""]
    last_length: Float[Array, ""]
    rate: Float[Array, ""]
    n_ages: int = eqx.field(static=True)

    def progress(self, age: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        """0 at the first age class and 1 at the last."""
        return jnp.expm1(-self.rate * age) / jnp.expm1(-self.rate * (self.n_ages - 1))

    def __call__(self, age: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        return self.first_length + (self.last_length - self.first_length) * self.progress(age)

    def relative_length(self, elapsed: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape age"]:
        """Length on a scale from 0 in the first age class to 1 in the last, after `elapsed` of a period."""
        return self.progress(class_ages(self.n_ages, elapsed))

    def to_go(self, length: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """1 less the `progress` at which the curve has this length."""
        return (self.last_length - length) / (self.last_length - self.first_length)


class Richards(VonBertalanffy):
    """The curve on which length to the power 1 / `shape` grows as von Bertalanffy's does (Schnute 1981).

    A shape of 1 is von Bertalanffy's curve; larger or negative shapes are sigmoid, and -1 is the logistic.
    """

    shape: Float[Array, ""]
    rescaled_on_each_date: bool = eqx.field(static=True, default=False)

    def __call__(self, age: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        # Written with the ratio of the two lengths, whose power cannot overflow at a small shape as theirs can.
        progress = self.progress(age)
        power = (self.first_length / self.last_length) ** (1 / self.shape) * (1 - progress) + progress
        # At a negative shape the curve can run to infinity just past the last class. Stop it at twice that length.
        least = jnp.where(self.shape < 0, 2 ** (1 / self.shape), 0.0)
        return self.last_length * jnp.maximum(power, least) ** self.shape

    def relative_length(self, elapsed: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape age"]:
        length = self(class_ages(self.n_ages, elapsed))
        if self.rescaled_on_each_date:
            return (length - length[..., :1]) / (length[..., -1:] - length[..., :1])
        return (length - self.first_length) / (self.last_length - self.first_length)

    def to_go(self, length: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        first, last = self.first_length, self.last_length
        return jnp.expm1(jnp.log(length / last) / self.shape) / jnp.expm1(jnp.log(first / last) / self.shape)


class EarlyOffsets(eqx.Module):
    """Departures from the curve, in cm, for the second age class onwards."""

    offsets: Float[Array, " early"]

    def __call__(self, curve: VonBertalanffy) -> Float[Array, " early"]:
        return jnp.asarray(self.offsets)


class IncreasingEarlyLengths(eqx.Module):
    """Free mean lengths for the second age class onwards, which increase with age (the text above A.18).

    `shares` are positive and sum to 1. They divide the growth from the first age class to the first that is back on
    the curve, so the order holds whatever the curve does.
    """

    shares: Float[Array, " early+1"]

    def __call__(self, curve: VonBertalanffy) -> Float[Array, " early"]:
        on_curve = curve(jnp.arange(len(self.shares) + 1.0))
        lengths = on_curve[0] + (on_curve[-1] - on_curve[0]) * jnp.cumsum(self.shares[:-1])
        return lengths - on_curve[1:-1]


class Spread(eqx.Module):
    """The standard deviation of length at age (A.19): `sd` midway, changing by `trend` towards either end."""

    sd: Float[Array, ""]
    trend: Float[Array, ""]
    varies_with: Literal["length", "age"] = eqx.field(static=True, default="length")
    form: Literal["log_linear", "linear"] = eqx.field(static=True, default="log_linear")
    by_twelfths: bool = eqx.field(static=True, default=False)

    def __call__(self, curve: VonBertalanffy, elapsed: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape age"]:
        if self.by_twelfths:
            elapsed = jnp.floor(12 * elapsed + 1e-9) / 12
        if self.varies_with == "length":
            position = curve.relative_length(elapsed)
        else:
            position = class_ages(curve.n_ages, elapsed) / (curve.n_ages - 1)
        change = self.trend * (2 * position - 1)
        return self.sd * jnp.exp(change) if self.form == "log_linear" else self.sd + change


class Growth(eqx.Module):
    """A curve, the early age classes' departures from it, and the spread of lengths about the mean."""

    curve: VonBertalanffy
    spread: Spread
    early: EarlyOffsets | IncreasingEarlyLengths | None = None

    @property
    def n_ages(self) -> int:
        return self.curve.n_ages

    def offsets(self) -> Float[Array, " age"]:
        """Each age class's departure from the curve."""
        if self.early is None:
            return jnp.zeros(self.n_ages)
        early = self.early(self.curve)
        return jnp.pad(early, (1, self.n_ages - 1 - len(early)))

    def length_at(self, age: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        """Mean length at any real age. A fish keeps its class's offset until it enters the next class."""
        age_class = jnp.clip(jnp.floor(age).astype(int), 0, self.n_ages - 1)
        return self.curve(age) + self.offsets()[age_class]

    def mean_length(self, elapsed: Float[ArrayLike, "*shape"] = 0.0) -> Float[Array, "*shape age"]:
        """Mean length of each age class after the fraction `elapsed` of a period."""
        on_curve = self.curve(class_ages(self.n_ages, elapsed))
        return on_curve + jnp.broadcast_to(self.offsets(), on_curve.shape)

    def sd_length(self, elapsed: Float[ArrayLike, "*shape"] = 0.0) -> Float[Array, "*shape age"]:
        """Standard deviation of length in each age class after the fraction `elapsed` of a period."""
        return self.spread(self.curve, elapsed)


def class_ages(n_ages: int, elapsed: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape age"]:
    """The age of each class after the fraction `elapsed` of a period."""
    since_start = jnp.asarray(elapsed, dtype=float)[..., None]
    return since_start + jnp.broadcast_to(jnp.arange(float(n_ages)), (*since_start.shape[:-1], n_ages))
