"""What happens when a catch is too large for the fish that are there."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.numerics.survival import above_zero, mean_survival, share_dying, survival_slope


class MortalityCap(eqx.Module):
    """A soft limit on total mortality in one step. Every method works element by element."""

    limit: Float[ArrayLike, ""]

    def solved_survival(self, uncapped: Array) -> Array:
        """Mean survival as the catch solve sees it.

        Above the limit, exp(-Z) goes on along its tangent, so that some finite mortality takes any catch.
        """
        return _solved_survival(uncapped, jnp.asarray(self.limit))

    def applied(self, uncapped: Array) -> Array:
        """The total mortality that the fish suffer, which never passes 4/3 of the limit."""
        excess = jnp.maximum(uncapped - self.limit, 0)
        return jnp.where(uncapped > self.limit, self.limit + excess / (1 + excess * (3 / self.limit)), uncapped)

    def mean_survival(self, uncapped: Array) -> Array:
        """Catch for each fish and each unit of uncapped fishing mortality."""
        return mean_survival(self.applied(uncapped))


class NoCap(MortalityCap):
    """Fish suffer the whole mortality. The limit serves only to keep the solve finite."""

    limit: Float[ArrayLike, ""] = 2.0

    def applied(self, uncapped: Array) -> Array:
        return uncapped


@jax.custom_jvp
def _solved_survival(uncapped: Array, limit: Array) -> Array:
    uncapped = above_zero(uncapped)
    dying, whole = share_dying(jnp.minimum(uncapped, limit))
    return (dying + whole * jnp.exp(-limit) * jnp.maximum(uncapped - limit, 0)) / (whole * uncapped)


@_solved_survival.defjvp
def _differentiate(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """The limit is a setting, and has no derivative."""
    (uncapped, limit), alive = primals, _solved_survival(*primals)
    dying_slope = jnp.where(uncapped > limit, jnp.exp(-limit), 1 - uncapped * alive)
    return alive, survival_slope(uncapped, alive, dying_slope) * tangents[0]
