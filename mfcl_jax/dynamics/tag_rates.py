"""The mortality that tagged fish suffer: that of other fish, and the loss of their tags."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.dynamics.steps import mean_survival


class Fate(NamedTuple):
    """The share of tags left after a step, and the share recaptured for each unit of fishing mortality."""

    survival: Float[Array, "*shape age"]
    exposed: Float[Array, "*shape age"]


class ContinuousLoss(eqx.Module):
    """Tags are shed all the time, as a further natural mortality. `share` is the part of a period that a step takes."""

    rate: Float[Array, ""]

    def competing(self, share: Array) -> Array:
        """The loss that competes with fishing for the tags."""
        return self.rate * share

    def fate(self, mortality: Array, share: Array) -> Fate:
        total = mortality + self.competing(share)
        return Fate(jnp.exp(-total), mean_survival(total))

    def pooled_fate(self, mortality: Array, share: Array) -> Fate:
        return self.fate(mortality, share)


class SeparateLoss(ContinuousLoss):
    """Loss as MULTIFAN-CL has it: outside the catch equation, taken twice from recaptures, and absent from the pool.

    The doubling comes from adding the rate to the logarithm of Z rather than to Z. Imported runs depend on it.
    """

    def competing(self, share: Array) -> Array:
        return jnp.zeros_like(share)

    def fate(self, mortality: Array, share: Array) -> Fate:
        survival, exposed = super().fate(mortality, share)
        kept = jnp.exp(-self.rate * share)
        return Fate(survival * kept, exposed * kept**2)

    def pooled_fate(self, mortality: Array, share: Array) -> Fate:
        return super().fate(mortality, share)


class Trace(NamedTuple):
    """Small amounts that keep every number of tags and recaptures above zero. All are zero unless asked for."""

    released_elsewhere: float = 0.0
    spread: float = 0.0
    after_movement: float = 0.0
    after_mixing: float = 0.0
    idle_fishing: float = 0.0
    reporting: float = 0.0


# MULTIFAN-CL stores logarithms, and adds these to keep them finite. They decide the likelihood of a recapture where
# almost no tags are expected, so imported runs need them.
TRACE = Trace(
    released_elsewhere=3.059023205018258e-07,  # exp(-15)
    spread=1e-6,
    after_movement=5e-10,
    after_mixing=1e-5,
    idle_fishing=4.5399929762484854e-05,  # exp(-10)
    reporting=1e-6,
)
