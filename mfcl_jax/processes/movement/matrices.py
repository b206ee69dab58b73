"""Movement between regions, as a matrix for each movement season and age."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float


def movement_matrices(rates: Float[Array, "*batch origin destination"]) -> Float[Array, "*batch destination origin"]:
    """Share of each region's fish found in each region after one movement.

    Implicit in time (Hampton and Fournier 2001, A.4 and A.5), so it is stable at any rate and conserves fish.
    """
    return jnp.linalg.inv(jnp.eye(rates.shape[-1]) * (1 + rates.sum(-1))[..., None, :] - rates.mT)


class ImplicitMovement(eqx.Module):
    """Movement from rates along routes. There is one row of `rates` for all seasons, or one for each.

    `routes` is 1 at each route's origin and destination. `floor` is added to every share, which are then rescaled.
    """

    rates: Float[Array, "*row route"]
    age_slopes: Float[Array, "*row route"] | None
    routes: Float[Array, "route origin destination"]
    floor: Float[Array, ""]
    n_seasons: int = eqx.field(static=True)
    n_ages: int = eqx.field(static=True)

    def __call__(self) -> Float[Array, "season destination origin age"]:
        rates = jnp.atleast_2d(self.rates)[:, None]
        if self.age_slopes is not None:
            scaled_age = jnp.linspace(-1, 1, self.n_ages)[:, None]
            rates = rates * jnp.exp(jnp.atleast_2d(self.age_slopes)[:, None] * scaled_age)  # A.6
        regions = self.routes.shape[-1]
        shares = movement_matrices(jnp.einsum("sak,kod->saod", rates, self.routes))
        shares = (shares + self.floor) / (1 + regions * self.floor)
        return jnp.broadcast_to(jnp.moveaxis(shares, 1, -1), (self.n_seasons, regions, regions, self.n_ages))


class KnownMovement(eqx.Module):
    """Movement that is given and not estimated."""

    matrices: Float[Array, "season destination origin age"]

    def __call__(self) -> Float[Array, "season destination origin age"]:
        return jnp.asarray(self.matrices)
