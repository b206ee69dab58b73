"""What happens when a catch is too large for the fish that are there."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.population.steps import above_zero, mean_survival, share_dying, survival_slope


class MortalityCap(eqx.Module):
    """A soft limit on total mortality in one step. Every method works element by element."""

    limit: Float[ArrayLike, ""]

    def solved_survival(self, demanded: Array) -> Array:
        """Mean survival as the catch solve sees it.

        Above the limit, exp(-Z) goes on along its tangent, so that some finite mortality takes any catch.
        """
        return _solved_survival(demanded, jnp.asarray(self.limit))

    def applied(self, demanded: Array) -> Array:
        """The total mortality that the fish suffer, which never passes 4/3 of the limit."""
        excess = jnp.maximum(demanded - self.limit, 0)
        return jnp.where(demanded > self.limit, self.limit + excess / (1 + excess * (3 / self.limit)), demanded)

    def exposed_share(self, demanded: Array) -> Array:
        """Catch for each fish and each unit of demanded fishing mortality."""
        return mean_survival(self.applied(demanded))


class NoCap(MortalityCap):
    """Fish suffer whatever mortality is demanded. The limit serves only to keep the solve finite."""

    limit: Float[ArrayLike, ""] = 2.0

    def applied(self, demanded: Array) -> Array:
        return demanded


@jax.custom_jvp
def _solved_survival(demanded: Array, limit: Array) -> Array:
    demanded = above_zero(demanded)
    dying, whole = share_dying(jnp.minimum(demanded, limit))
    return (dying + whole * jnp.exp(-limit) * jnp.maximum(demanded - limit, 0)) / (whole * demanded)


@_solved_survival.defjvp
def _differentiate(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """The limit is a setting, and has no derivative."""
    (demanded, limit), alive = primals, _solved_survival(*primals)
    dying_slope = jnp.where(demanded > limit, jnp.exp(-limit), 1 - demanded * alive)
    return alive, survival_slope(demanded, alive, dying_slope) * tangents[0]
