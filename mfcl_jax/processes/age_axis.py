"""The last axis of every array of fish: its ages and sexes, how they age, where recruits enter, and sums over it."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

Fish = Float[Array, "*place age"]
Recruits = Float[Array, "*place"]

FEMALE, MALE = 0, 1
SEXES = ("female", "male")


class AgeAxis(eqx.Module):
    """Age classes, each one recruitment period wide. Recruits enter the first, and the last is a plus group.

    With two sexes the axis holds the females' age classes and then the males', so it is `size` long, and each sex has
    its own recruits and plus group. The methods that only rearrange it take NumPy's arrays as well as JAX's.
    """

    classes: int = eqx.field(static=True)
    """The number of age classes in one sex."""
    female_share: Float[Array, ""] | None = None
    """The share of recruits that are female, or `None` in a model with one sex."""

    @classmethod
    def of(cls, at_age: ArrayLike) -> "AgeAxis":
        """For one sex."""
        return cls(jnp.shape(at_age)[-1])

    @property
    def sexes(self) -> int:
        return 1 if self.female_share is None else 2

    @property
    def size(self) -> int:
        return self.sexes * self.classes

    @property
    def age(self) -> Int[np.ndarray, " age"]:
        """The age class at each place on the axis, from 0."""
        return np.arange(self.size) % self.classes

    @property
    def sex(self) -> Int[np.ndarray, " age"]:
        """`FEMALE` or `MALE` at each place on the axis. It is all 0 in a model with one sex."""
        return np.arange(self.size) // self.classes

    def mask(self, sex: int) -> Bool[np.ndarray, " age"]:
        return self.sex == sex

    def by_sex(self, values: Any) -> Any:
        """The same values with the last axis split in two: sex, and then age class."""
        return values.reshape(*values.shape[:-1], self.sexes, self.classes)

    def of_sex(self, values: Any, sex: int) -> Any:
        """One sex's age classes."""
        return values if self.sexes == 1 else self.by_sex(values)[..., sex, :]

    def over_sexes(self, values: Any) -> Any:
        """The sum at each age class."""
        return values if self.sexes == 1 else self.by_sex(values).sum(-2)

    def for_each_sex(self, at_age: Any) -> Any:
        """Values by age class, repeated to fill the axis."""
        return at_age if self.sexes == 1 else at_age[..., self.age]

    def joined(self, of_each_sex: Sequence[Array]) -> Array:
        return of_each_sex[0] if self.sexes == 1 else jnp.concatenate(of_each_sex, axis=-1)

    @property
    def recruit_shares(self) -> Float[Array, " sex"]:
        return jnp.ones(1) if self.female_share is None else jnp.stack([self.female_share, 1 - self.female_share])

    def divide(self, recruits: Recruits) -> list[Recruits]:
        """The recruits of each sex."""
        return [recruits] if self.sexes == 1 else [share * recruits for share in self.recruit_shares]

    def youngest(self, fish: Fish) -> Recruits:
        return self.over_sexes(fish)[..., 0]

    def with_recruits(self, recruits: Recruits, older: Float[Array, "*place older"]) -> Fish:
        """Recruits in the first class of each sex, and the given fish in the others."""
        each = zip(self.divide(recruits), [older] if self.sexes == 1 else jnp.split(older, 2, axis=-1), strict=True)
        return jnp.concatenate([part for first, rest in each for part in (first[..., None], rest)], axis=-1)

    def grow_older(self, survivors: Fish, recruits: Recruits | None = None) -> Fish:
        """Each class takes the place of the next, and the last keeps its own (Hampton and Fournier 2001, A.1).

        Tagged fish have no `recruits`.
        """
        if recruits is None:
            older = jnp.pad(survivors[..., :-1], [(0, 0)] * (survivors.ndim - 1) + [(1, 0)])
            if self.sexes == 1:
                return older + jnp.where(jnp.arange(self.classes) == self.classes - 1, survivors, 0)
            return jnp.where(self.age > 0, older, 0) + jnp.where(self.age == self.classes - 1, survivors, 0)
        parts = []
        for sex, entering in enumerate(self.divide(recruits)):
            fish = self.of_sex(survivors, sex)
            plus_group = fish[..., -2:-1] + fish[..., -1:]
            parts += [entering[..., None], fish[..., :-2], plus_group]
        return jnp.concatenate(parts, axis=-1)

    def older_by(self, fish: Float[Array, "row age"], periods: Int[ArrayLike, " row"]) -> Float[Array, "row age"]:
        """Each row after its own number of periods, if none die."""
        return self.joined([_older_by(self.of_sex(fish, sex), periods) for sex in range(self.sexes)])

    def equilibrium(self, recruits: Recruits, mortality: Fish) -> Float[Array, "*place older"]:
        """The fish older than recruits, under constant recruitment and mortality (A.3)."""
        each = enumerate(self.divide(recruits))
        return self.joined([_equilibrium(entering, self.of_sex(mortality, sex)) for sex, entering in each])

    def per_recruit(self, each: Float[Array, " age"], mortality: Float[Array, " age"]) -> Float[Array, ""]:
        """The sum of `each` over the life of a recruit of either sex, counting its survivors as they enter each age."""
        if self.sexes == 1:
            return _per_recruit(each, mortality)
        return self.recruit_shares @ jax.vmap(_per_recruit)(self.by_sex(each), self.by_sex(mortality))

    def total(self, fish: Fish, each: Float[Array, " age"]) -> Recruits:
        """The sum of a quantity, such as weight, over the fish of every class."""
        return fish @ each


def _older_by(fish: Float[Array, "row age"], periods: Int[ArrayLike, " row"]) -> Float[Array, "row age"]:
    oldest = fish.shape[1] - 1
    ages, periods = jnp.arange(oldest + 1)[None], jnp.asarray(periods)[:, None]
    padded, start = jnp.pad(fish, [(0, 0), (oldest, 0)]), jnp.maximum(oldest - periods[:, 0], 0)
    younger = jax.vmap(lambda row, start: jax.lax.dynamic_slice_in_dim(row, start, oldest))(padded, start)
    plus_group = jnp.where(ages + periods >= oldest, fish, 0).sum(axis=1, keepdims=True)
    return jnp.concatenate([younger, plus_group], axis=1)


def _equilibrium(recruits: Recruits, mortality: Fish) -> Float[Array, "*place older"]:
    older = recruits[..., None] * jnp.exp(-jnp.cumsum(mortality[..., :-1], axis=-1))
    return jnp.concatenate([older[..., :-1], older[..., -1:] / -jnp.expm1(-mortality[..., -1:])], axis=-1)


def _per_recruit(each: Float[Array, " age"], mortality: Float[Array, " age"]) -> Float[Array, ""]:
    alive = jnp.exp(mortality - jnp.cumsum(mortality))
    return alive[:-1] @ each[:-1] - alive[-1] * each[-1] / jnp.expm1(-mortality[-1])
