"""The mortality that tagged fish suffer: that of other fish, and the loss of their tags."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.numerics.survival import mean_survival


class TagSurvival(NamedTuple):
    """The share of tags left after a step, and the share recaptured for each unit of fishing mortality."""

    kept: Float[Array, "*shape age"]
    exposed: Float[Array, "*shape age"]


class ContinuousLoss(eqx.Module):
    """Tags are shed all the time, as a further natural mortality. `share` is the part of a period that a step takes."""

    rate: Float[Array, ""]

    def competing(self, share: Array) -> Array:
        """The loss that competes with fishing for the tags."""
        return self.rate * share

    def retention(self) -> Array:
        """The share of tags kept through a step under any further loss, which pooled tags are spared."""
        return jnp.ones(())

    def survival(self, mortality: Array, share: Array) -> TagSurvival:
        total = mortality + self.competing(share)
        return TagSurvival(jnp.exp(-total), mean_survival(total))

    def recapture_factor(self, pooled: Array) -> Array:
        """The factor on recaptures."""
        return jnp.where(pooled, 1, self.retention() ** 2)


class SeparateLoss(ContinuousLoss):
    """Loss as MULTIFAN-CL has it: per step, outside the catch equation, and taken twice from recaptures.

    The doubling comes from adding the rate to the logarithm of Z rather than to Z. Imported runs depend on it.
    """

    def competing(self, share: Array) -> Array:
        return jnp.zeros_like(share)

    def retention(self) -> Array:
        return jnp.exp(-self.rate)


class NumericalFloors(NamedTuple):
    """Small amounts that keep every number of tags and recaptures above zero. All are zero unless asked for."""

    released_elsewhere: float = 0.0
    spread: float = 0.0
    after_movement: float = 0.0
    after_mixing: float = 0.0
    idle_fishing: float = 0.0
    reporting: float = 0.0

    def shared_by(self, sexes: int) -> "NumericalFloors":
        """The floors on numbers of tags are for an age class, whose sexes divide them."""
        numbers = ("released_elsewhere", "spread", "after_movement", "after_mixing")
        return self._replace(**{name: getattr(self, name) / sexes for name in numbers})


# MULTIFAN-CL stores logarithms, and adds these to keep them finite. They decide the likelihood of a recapture where
# almost no tags are expected, so imported runs need them.
MULTIFAN_FLOORS = NumericalFloors(
    released_elsewhere=3.059023205018258e-07,  # exp(-15)
    spread=1e-6,
    after_movement=5e-10,
    after_mixing=1e-5,
    idle_fishing=4.5399929762484854e-05,  # exp(-10)
    reporting=1e-6,
)
