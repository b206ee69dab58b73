"""What happens when a catch is too large for the fish that are there."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.dynamics.steps import mean_survival


class MortalityCap(eqx.Module):
    """A soft limit on total mortality in one step. Every method works element by element."""

    limit: Float[ArrayLike, ""]

    def solved_survival(self, demanded: Array) -> Array:
        """Mean survival as the catch solve sees it.

        Above the limit, exp(-Z) goes on along its tangent, so that some finite mortality takes any catch.
        """
        beyond = (1 - jnp.exp(jnp.negative(self.limit)) * (1 - (demanded - self.limit))) / jnp.maximum(
            demanded, self.limit
        )
        return jnp.where(demanded > self.limit, beyond, mean_survival(demanded))

    def applied(self, demanded: Array) -> Array:
        """The total mortality that the fish suffer, which never passes 4/3 of the limit."""
        excess = jnp.maximum(demanded - self.limit, 0)
        return jnp.where(demanded > self.limit, self.limit + excess / (1 + 3 * excess / self.limit), demanded)

    def exposed_share(self, demanded: Array) -> Array:
        """Catch for each fish and each unit of demanded fishing mortality."""
        return mean_survival(self.applied(demanded))


class NoCap(MortalityCap):
    """Fish suffer whatever mortality is demanded. The limit serves only to keep the solve finite."""

    limit: Float[ArrayLike, ""] = 2.0

    def applied(self, demanded: Array) -> Array:
        return demanded
