"""The prior on a spread of random effects that has none of its own.

The likelihood levels off as a spread shrinks, so with a uniform logarithm the posterior would rest on the lower bound.
"""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mfcl_jax.inference.sample.transform import has_prior
from mfcl_jax.model.assembly import Assembly

MEDIAN, LOG_SD = 0.3, 1.5


class SpreadPrior(eqx.Module):
    """Lognormal, for the elements that it `covers`. It is a density of their logarithms."""

    covers: dict[str, Bool[Array, "..."]]

    @classmethod
    def of(cls, model: Assembly) -> "SpreadPrior":
        return cls({name: mask for name, mask in _bare(model).items() if model.parameters[name].log})  # type: ignore[misc]

    def __call__(self, values: Mapping[str, Any]) -> Float[Array, ""] | float:
        scores = (mask * jnp.log(values[name] / MEDIAN) / LOG_SD for name, mask in self.covers.items())
        return sum((jnp.square(score).sum() / 2 for score in scores), 0.0)


def stated_priors(model: Assembly) -> list[str]:
    """In words, the prior that each spread and correlation is sampled with, unless its settings give one."""
    lognormal = f"lognormal, with a median of {MEDIAN:g} and a standard deviation of {LOG_SD:g} in its logarithm,"
    return [
        f"{name}: {lognormal if model.parameters[name].log else 'uniform'} within its bounds" for name in _bare(model)
    ]


def _bare(model: Assembly) -> dict[str, np.ndarray]:
    masks = {name: p.estimated & ~has_prior(p) for name, p in model.parameters.items() if p.variance}
    return {name: np.asarray(mask) for name, mask in masks.items() if mask.any()}
