"""The fit to samples of fish sorted at each length by maturity, or by sex."""

from typing import Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.reproduction.maturity import MaturityCurve

Measure = Literal["binomial", "chi_square"]
Counts = Float[Array | np.ndarray, "2 length"]


def misfit(counts: Counts, log_shares: Float[Array, "2 length"], measure: Measure) -> Array:
    """The misfit of fish sorted into two kinds at each length: a negative log likelihood, without its constant.

    Half of Pearson's chi-square is on the same scale in large samples, so either gives standard errors.
    """
    if measure == "binomial":
        return -jnp.sum(counts * log_shares)
    shares, total = jnp.exp(log_shares), counts.sum(axis=0, keepdims=True)
    return 0.5 * jnp.sum((counts - total * shares) ** 2 / (jnp.where(total > 0, total, 1.0) * shares))


def maturity_misfit(curve: MaturityCurve, lengths: Float[ArrayLike, " length"], counts: Counts) -> Array:
    """`counts` are of mature and then immature fish."""
    log_mature = jnp.minimum(curve.log_mature(lengths), -1e-100)
    return misfit(counts, jnp.stack([log_mature, jnp.log(-jnp.expm1(log_mature))]), "binomial")


class MaturitySamples(eqx.Module):
    """The fit of the maturity curve to counts of mature and immature fish at length."""

    curve: MaturityCurve
    lengths: Float[ArrayLike, " length"]
    counts: Counts

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"maturity": maturity_misfit(self.curve, self.lengths, self.counts)}
