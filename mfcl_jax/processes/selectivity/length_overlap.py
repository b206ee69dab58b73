"""The smoothing of free selectivity by the overlap in length between age classes."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

#: Lengths at which an age class is sampled, in standard deviations from its mean, and their weights (Hampton and
#: Fournier 2001, A.9, A.11 and A.12). The mean itself takes the weight that is left.
SAMPLE_SCORES = np.array([-1.5, -1.0, -0.5, -0.25, 0.25, 0.5, 1.0, 1.5])
_HEIGHTS = np.where(np.abs(SAMPLE_SCORES) >= 1, 2.0, 1.0) * np.exp(-(SAMPLE_SCORES**2) / 2)
SAMPLE_WEIGHTS = _HEIGHTS / (1 + _HEIGHTS.sum())
#: The half-width, in standard deviations of length, over which the corners of the interpolation are rounded.
CORNER = 0.01
#: The least growth in cm from one age class to the next that the interpolation divides by. Its corner is rounded too.
LEAST_GROWTH = 1e-4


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
