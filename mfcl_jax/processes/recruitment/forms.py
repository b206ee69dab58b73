"""Recruits by period and region: deviations from an average, or orthogonal polynomials."""

from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int


class TotalDeviations(eqx.Module):
    """Log deviations of total recruitment: phi in Hampton and Fournier (2001), A.1."""

    estimated: Float[Array, " estimated"]
    fixed_first: int = eqx.field(static=True, default=0)
    fixed_last: int = eqx.field(static=True, default=0)
    last_at_arithmetic_mean: bool = eqx.field(static=True, default=False)

    def series(self) -> Float[Array, " period"]:
        """The deviation of every period, before the mean of the estimated ones is taken out."""
        last = jnp.log(jnp.exp(self.estimated).mean()) if self.last_at_arithmetic_mean else 0.0
        return jnp.concatenate([jnp.zeros(self.fixed_first), self.estimated, jnp.full(self.fixed_last, last)])

    def __call__(self) -> Float[Array, " period"]:
        return self.series() - self.estimated.mean()


class FreeDeviations(eqx.Module):
    """Log deviations of total recruitment that are random, and so need no constraint on their mean."""

    estimated: Float[Array, " period"]

    def __call__(self) -> Float[Array, " period"]:
        return self.estimated


class RegionalShares(eqx.Module):
    """Each region's share of a period's recruits: alpha times gamma in A.1.

    `allowed` is 1 where a region can recruit. The last periods may have no `deviations`, and keep the average.
    """

    average: Float[Array, " region"]
    deviations: Float[Array, "estimated region"]
    allowed: Float[Array, "period region"]
    form: Literal["centred", "normalised", "zero_mean"] = eqx.field(static=True, default="centred")

    def _average_by_period(self) -> Float[Array, "period region"]:
        shares = self.average * self.allowed
        return shares / shares.sum(-1, keepdims=True)

    def level(self) -> Float[Array, " estimated"]:
        """What is taken out of each period's deviations, so that they move recruits and do not make them."""
        if self.form == "zero_mean":
            return self.deviations.mean(-1)
        return jnp.log((self._average_by_period()[: len(self.deviations)] * jnp.exp(self.deviations)).sum(-1))

    def log_multipliers(self) -> Float[Array, "estimated region"]:
        """The logarithm of gamma."""
        return self.deviations - self.level()[:, None]

    def __call__(self) -> Float[Array, "period region"]:
        fixed = len(self.allowed) - len(self.deviations)
        return self._average_by_period() * jnp.exp(jnp.pad(self.log_multipliers(), ((0, fixed), (0, 0))))


class DeviationRecruitment(eqx.Module):
    """The first line of A.1.

    `total` and `shares` cover only the periods and regions that ever have recruits. `source` is each period and
    region's place in their flattened table, or one past its end where there are none.
    """

    log_mean: Float[Array, ""]
    total: TotalDeviations | FreeDeviations
    shares: RegionalShares
    source: Int[Array, "period region"]

    def __call__(self) -> Float[Array, "period region"]:
        recruits = jnp.exp(self.log_mean + self.total())[:, None] * self.shares()
        return jnp.append(recruits.ravel(), 0.0)[self.source]


class PolynomialEffect(eqx.Module):
    """Patterns over seasons and regions, each with a strength that is a curve over the years."""

    coefficients: Float[Array, "contrast term"]
    polynomials: Float[Array, "term year"]
    contrasts: Float[Array, "contrast season region"]

    def __call__(self) -> Float[Array, "year season region"]:
        return jnp.einsum("cy,csr->ysr", self.coefficients @ self.polynomials, self.contrasts)


class PolynomialRecruitment(eqx.Module):
    """Log recruitment as a sum of effects. Seasons are counted from the model's first period.

    `even_share` divides a period's recruits equally among regions, and is 0 where there can be none.
    """

    log_mean: Float[Array, ""]
    effects: tuple[PolynomialEffect, ...]
    even_share: Float[Array, "period region"]

    def __call__(self) -> Float[Array, "period region"]:
        periods, regions = self.even_share.shape
        effects = sum(effect().reshape(-1, regions)[:periods] for effect in self.effects)
        return self.even_share * jnp.exp(self.log_mean + effects)
