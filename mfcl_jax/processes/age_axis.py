"""The last axis of every array of fish: how its classes age, where recruits enter, and sums over it."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

Fish = Float[Array, "*place age"]
Recruits = Float[Array, "*place"]


class AgeAxis(eqx.Module):
    """Age classes, each one recruitment period wide. Recruits enter the first, and the last is a plus group."""

    classes: int = eqx.field(static=True)

    @classmethod
    def of(cls, at_age: ArrayLike) -> "AgeAxis":
        return cls(jnp.shape(at_age)[-1])

    def youngest(self, fish: Fish) -> Recruits:
        return fish[..., 0]

    def with_recruits(self, recruits: Recruits, older: Float[Array, "*place age-1"]) -> Fish:
        """Recruits in the first class, and the given fish in the others."""
        return jnp.concatenate([recruits[..., None], older], axis=-1)

    def grow_older(self, survivors: Fish, recruits: Recruits | None = None) -> Fish:
        """Each class takes the place of the next, and the last keeps its own (Hampton and Fournier 2001, A.1).

        Tagged fish have no `recruits`.
        """
        if recruits is None:
            older = jnp.pad(survivors[..., :-1], [(0, 0)] * (survivors.ndim - 1) + [(1, 0)])
            return older + jnp.where(jnp.arange(self.classes) == self.classes - 1, survivors, 0)
        plus_group = survivors[..., -2:-1] + survivors[..., -1:]
        return jnp.concatenate([recruits[..., None], survivors[..., :-2], plus_group], axis=-1)

    def older_by(self, fish: Float[Array, "row age"], periods: Int[ArrayLike, " row"]) -> Float[Array, "row age"]:
        """Each row after its own number of periods, if none die."""
        oldest = self.classes - 1
        ages, periods = jnp.arange(oldest + 1)[None], jnp.asarray(periods)[:, None]
        padded, start = jnp.pad(fish, [(0, 0), (oldest, 0)]), jnp.maximum(oldest - periods[:, 0], 0)
        younger = jax.vmap(lambda row, start: jax.lax.dynamic_slice_in_dim(row, start, oldest))(padded, start)
        plus_group = jnp.where(ages + periods >= oldest, fish, 0).sum(axis=1, keepdims=True)
        return jnp.concatenate([younger, plus_group], axis=1)

    def equilibrium(self, recruits: Recruits, mortality: Fish) -> Float[Array, "*place age-1"]:
        """The fish older than recruits, under constant recruitment and mortality (A.3)."""
        older = recruits[..., None] * jnp.exp(-jnp.cumsum(mortality[..., :-1], axis=-1))
        return jnp.concatenate([older[..., :-1], older[..., -1:] / -jnp.expm1(-mortality[..., -1:])], axis=-1)

    def per_recruit(self, each: Float[Array, " age"], mortality: Float[Array, " age"]) -> Float[Array, ""]:
        """The sum of `each` over one recruit's life, counting its survivors at the start of every age."""
        alive = jnp.exp(mortality - jnp.cumsum(mortality))
        return alive[:-1] @ each[:-1] - alive[-1] * each[-1] / jnp.expm1(-mortality[-1])

    def total(self, fish: Fish, each: Float[Array, " age"]) -> Recruits:
        """The sum of a quantity, such as weight, over the fish of every class."""
        return fish @ each
