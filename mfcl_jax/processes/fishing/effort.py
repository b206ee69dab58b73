"""The fishing multiplier that effort and catchability lead one to expect (Hampton and Fournier 2001, A.8)."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int


class RandomWalk(eqx.Module):
    """Cumulative steps in log catchability (A.13). An incident has taken `steps[first:last]` of its own walk."""

    steps: Float[Array, " step"]
    first: Int[Array, " incident"]
    last: Int[Array, " incident"]

    def __call__(self) -> Float[Array, " incident"]:
        level = jnp.cumulative_sum(self.steps, include_initial=True)
        return level[self.last] - level[self.first]


class Season(eqx.Module):
    """A yearly pattern in log catchability: `coefficients` times the functions of the month in `basis`.

    With a sine and a cosine this is A.14, whose amplitude and phase are the coefficients' polar form. That form is
    not used, because the phase has no effect at an amplitude of zero, where every fit starts.
    """

    coefficients: Float[Array, "pattern term"]
    basis: Float[Array, "term month"]
    follows: Float[Array, "fishery pattern"]

    def __call__(self) -> Float[Array, "fishery month"]:
        return self.follows @ self.coefficients @ self.basis


class Effort(eqx.Module):
    """Normalised effort and catchability. `deviating` lists the incidents that have an effort deviation."""

    log_effort: Float[Array, " incident"]
    fishery: Int[Array, " incident"]
    month: Int[Array, " incident"]
    average: Float[Array, " fishery"]
    walk: RandomWalk | None
    season: Season | None
    deviating: Int[np.ndarray, " deviation"]

    def log_catchability(self) -> Float[Array, " incident"]:
        log_average = jnp.log(self.average)
        if self.season is None:
            steady = log_average[self.fishery]
        else:
            steady = (log_average[:, None] + self.season())[self.fishery, self.month]
        return steady if self.walk is None else steady + self.walk()

    def expected(self) -> Float[Array, " incident"]:
        """The logarithm of catchability times effort."""
        return self.log_catchability() + self.log_effort
