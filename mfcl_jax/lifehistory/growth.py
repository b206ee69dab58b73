"""The engine's von Bertalanffy curve, from the asymptotic length and yearly rate that life-history tables give."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.processes.growth.curves import VonBertalanffy


def growth_curve(first_length: ArrayLike, linf: ArrayLike, k: ArrayLike, n_ages: int = 2) -> VonBertalanffy:
    """Length against the years since a fish had `first_length`."""
    last_length = jnp.subtract(first_length, linf) * jnp.exp(k * (1 - n_ages)) + linf
    return VonBertalanffy(jnp.asarray(first_length), last_length, jnp.asarray(k), n_ages)


@jax.jit
def length_after(years: ArrayLike, first_length: ArrayLike, linf: float, k: float) -> Float[Array, "..."]:
    """The same, for arrays of years and first lengths that broadcast together."""
    years, first_length = jnp.broadcast_arrays(years, first_length)
    return growth_curve(first_length, linf, k)(years)


def years_to_grow(first_length: float, length: float, linf: float, k: float) -> float:
    """The inverse of the curve. Both lengths must be below `linf`."""
    return float(np.log((linf - first_length) / (linf - length)) / k)


def optimal_length(linf: float, m_over_k: float, weight_exponent: float = 3.0) -> float:
    """Lopt, where an unfished cohort's biomass peaks if M is constant: growth in weight then just matches M."""
    return linf * weight_exponent / (weight_exponent + m_over_k)
