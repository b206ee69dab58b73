"""The proportion of each age class that is mature."""

from collections.abc import Callable
from typing import Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.numerics.smooth import PiecewiseCubic, bend_above_zero, soft_maximum
from mfcl_jax.processes.growth.curves import Growth, Spread
from mfcl_jax.processes.growth.length_at_age import average_over_lengths

AtLength = Callable[[Array], Array]


class Maturity(Protocol):
    """The proportion of each age class that is mature, at the current growth."""

    def __call__(self, growth: Growth) -> Float[Array, " age"]: ...


class MaturityCurve(eqx.Module):
    """Maturity at length (Hoyle, Nicol and Itano 2009, section 2). A `shape` of 2 is the logistic curve."""

    shape: Float[Array, ""]
    rate: Float[Array, ""]
    inflection: Float[Array, ""]

    def log_mature(self, length: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        return jax.nn.softplus(jnp.log(self.shape - 1) - self.rate * (length - self.inflection)) / (1 - self.shape)

    def __call__(self, length: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        return jnp.exp(self.log_mature(length))

    def length_at_half(self) -> Float[Array, ""]:
        """L50, the length at which half the fish are mature."""
        return self.inflection - jnp.log((2 ** (self.shape - 1) - 1) / (self.shape - 1)) / self.rate


class MaturityTable(eqx.Module):
    """Maturity given at the midpoints of length bins, and interpolated between them."""

    interpolant: PiecewiseCubic
    level_beyond_ends: bool = eqx.field(static=True, default=True)

    def __call__(self, length: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return self.interpolant.clamped(length) if self.level_beyond_ends else self.interpolant(length)


class MaturityAtAge(eqx.Module):
    proportion: Float[Array, " age"]

    def __call__(self, growth: Growth) -> Float[Array, " age"]:
        return jnp.asarray(self.proportion)


class AveragedMaturity(eqx.Module):
    """Maturity at length, averaged over the lengths of each age class (Hoyle, Nicol and Itano 2009, section 2)."""

    at_length: AtLength

    def __call__(self, growth: Growth) -> Float[Array, " age"]:
        return average_over_lengths(self.at_length, growth.mean_length(), growth.sd_length())


class RescaledMaturity(eqx.Module):
    """Maturity read at a few lengths about the growth curve, and scaled to a largest value of 1.

    This is MULTIFAN-CL's conversion, with its accidents, on which its spawning biomass depends: it leaves out the
    early offsets, always takes the spread as log-linear in length, does not count the last age class in the maximum,
    and keeps the result from coming within about 0.0005 of 0 or 1.
    """

    at_length: AtLength
    scores: tuple[float, ...] = eqx.field(static=True)
    """Where maturity is read, in standard deviations from the curve."""

    def __call__(self, growth: Growth) -> Float[Array, " age"]:
        margin, scores = 0.001, np.array(self.scores)
        weights = np.exp(-0.5 * scores**2)
        mean = growth.curve(jnp.arange(float(growth.n_ages)))
        sd = Spread(growth.spread.sd, growth.spread.trend)(growth.curve, 0.0)
        at_lengths = self.at_length(mean[:, None] + sd[:, None] * scores[None, :])
        maturity = bend_above_zero(at_lengths, margin) @ (weights / weights.sum())
        return 1 - bend_above_zero(1 - maturity / soft_maximum(maturity[:-1], 2e-5), margin)
