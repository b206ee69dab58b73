"""Random recruitment and natural mortality, carried forward from their last estimates."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.engine import Engine
from mfcl_jax.processes.deviations.term import random_effects
from mfcl_jax.processes.mortality.by_year import BY_YEAR
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.recruitment.build import recruiting
from mfcl_jax.processes.recruitment.random import REGIONAL, TOTAL
from mfcl_jax.spec.status import Scenario

Shares = Float[Array, "simulation period region"]


class RandomFuture(eqx.Module):
    """`innovations` holds the standard normals of each array that is carried forward. They are 0 unless `drawn`.

    `allowed` says where and when there can be recruits.
    """

    innovations: dict[str, Float[Array, "simulation date column"]]
    allowed: Bool[Array, "period region"]
    regions: tuple[int, ...] = eqx.field(static=True)
    drawn: bool = eqx.field(static=True)

    def mortality_factor(self, engine: Engine, prediction: Prediction) -> Float[Array, "simulation year"] | None:
        return jnp.exp(self._future(BY_YEAR, engine, prediction)[..., 0]) if BY_YEAR in self.innovations else None

    def recruits(self, engine: Engine, prediction: Prediction, shares: Shares) -> Shares:
        """Recruits relative to the curve. `shares` are those of past years, which serve for what is not random."""
        if not self.innovations.keys() & {TOTAL, REGIONAL}:
            return shares
        recruits = self.allowed.any(1)
        date, total = jnp.cumsum(recruits) - 1, shares.sum(-1, keepdims=True)
        if REGIONAL in self.innovations:
            among = prediction.parameters["recruitment.shares"] * jnp.exp(self._future(REGIONAL, engine, prediction))
            shares = self.allowed * jnp.zeros_like(shares).at[..., np.array(self.regions)].set(among[:, date])
        if TOTAL in self.innovations:
            residuals = self._future(TOTAL, engine, prediction)
            term: Any = engine.terms[TOTAL]
            if not self.drawn:
                # The curve is of the mean, and the next recruitments are less uncertain than those in general.
                remaining = term.density.in_time.persistence ** jnp.arange(2, 2 * residuals.shape[1] + 1, 2)
                residuals -= term.log_bias() * remaining[:, None]
            total = jnp.exp(residuals[:, date]) / term.recruiting_share
        return total * shares / jnp.where(recruits[:, None], shares.sum(-1, keepdims=True), 1)

    def _future(self, name: str, engine: Engine, prediction: Prediction) -> Float[Array, "simulation date column"]:
        term = random_effects(engine.terms)[name]
        return term.density.carried_forward(term.departures(prediction)[-1], self.innovations[name])


def build_random_future(model: Assembly, scenario: Scenario) -> RandomFuture | None:
    """A user who names the years to resample gets their recruitments, whether or not they are random."""
    drawn, seasons = scenario.recruitment == "resampled", model.data.calendar.periods_per_year
    year = model.data.calendar.recruits | model.spec.recruitment.everywhere
    allowed = year[(model.timeline.season[-1] + 1 + np.arange(scenario.years * seasons)) % seasons]
    regions, dates = np.flatnonzero(recruiting(model.context).any(0)), allowed.any(1).sum()
    shapes = {BY_YEAR: (scenario.years, 1)}
    if not (drawn and scenario.recruitment_from):
        shapes |= {TOTAL: (dates, 1), REGIONAL: (dates, len(regions))}
    innovations = {}
    for stream, (name, shape) in enumerate(shapes.items(), 1):
        if name in random_effects(model.context.terms):
            rng = np.random.default_rng([scenario.seed, stream])
            innovations[name] = rng.standard_normal((scenario.simulations, *shape)) if drawn else np.zeros((1, *shape))
    if not innovations:
        return None
    return RandomFuture(innovations, allowed, tuple(regions.tolist()), drawn)  # type: ignore[arg-type]
