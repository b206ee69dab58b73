"""Penalties on recruitment."""

from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.processes.context import Term
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.recruitment.forms import RegionalShares, TotalDeviations


class DeviationPenalty(eqx.Module):
    """Hampton and Fournier (2001), D.5, and further measures of roughness. `weights` names those that are in use."""

    total: TotalDeviations
    weights: dict[str, Float[Array, ""]]
    periods_per_year: int = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        year, every_period = self.periods_per_year, self.total.series()
        series = every_period[self.total.fixed_first :]
        slope = jnp.linspace(-1, 1, len(series))
        from_zero = every_period.at[:year].set(0)
        annual_steps = from_zero[year:] - from_zero[:-year]
        measures = {
            "size": series - series.mean(),
            "annual_change": series[year:] - series[:-year],
            "change": jnp.diff(series),
            "last_change": jnp.diff(series[-2:]),
            "trend": series @ slope / jnp.linalg.norm(slope),
            "curvature": annual_steps[year:] - annual_steps[:-year],
            "mean": self.total.estimated.mean(),
        }
        penalties = [weight * jnp.square(measures[name]).sum() for name, weight in self.weights.items()]
        return {"recruitment_deviations": jnp.asarray(sum(penalties))}


class RegionalPenalty(eqx.Module):
    """D.8, and for the forms that do not build it in, a penalty that pins each period's level."""

    shares: RegionalShares
    size: Float[Array, " region"]
    level: Float[Array, ""]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        shares = self.shares
        deviations = shares.deviations if shares.form == "normalised" else shares.log_multipliers()
        penalty = jnp.square(deviations).sum(0) @ self.size
        if shares.form != "centred":
            penalty += self.level * jnp.square(shares.level()).sum()
        return {"regional_recruitment": penalty}


def regional_penalty(terms: Mapping[str, Term]) -> RegionalPenalty | None:
    """The penalty on regional deviations among a model's terms, if it has one."""
    return next((term for term in terms.values() if isinstance(term, RegionalPenalty)), None)


class MeanSharePenalty(eqx.Module):
    """Draws each region's share of all recruitment towards a target."""

    target: Float[Array, " region"]
    weight: Float[Array, ""]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        recruits = prediction.youngest.sum(0)
        return {"recruitment_shares": self.weight * jnp.square(recruits / recruits.sum() - self.target).sum()}


class Offset(eqx.Module):
    """A constant, so that the total can be compared with another program's."""

    value: Float[Array, ""]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"objective_offset": jnp.asarray(self.value)}
