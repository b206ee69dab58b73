"""Softened copies of the limits in an objective, which rise gently enough for a Hamiltonian path to turn in them.

A *limit* is a penalty that is zero up to some value and then rises steeply: the cap on mortality, the cut in the spread
of length of aged fish, or the limit on the fishing mortality of one selectivity curve. The softened copies only shape
the path. The sampler weights each point on it by the true density.
"""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mfcl_jax.model.engine import Engine
from mfcl_jax.numerics.lookup import add_up
from mfcl_jax.observations.ages.likelihood import AgeLengthFit
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.growth.length_at_age import TAPER_END, TAPER_START
from mfcl_jax.processes.prediction import Prediction

CAP, LIMIT, AGED = "mortality_cap", "fishing_mortality_limit", "age_length"
STRAIGHT_ABOVE = 10.0
"""A softened limit rises in a straight line once it is this high."""
CUT_WEIGHT = 3000.0
"""This times an aged fish's squared distance beyond the cut rises as the cut's taper does."""


class Softening(eqx.Module):
    """Each limit is multiplied by its `firmness`, from 0 to 1. Until it is `active`, it changes nothing.

    An aged fish that passes the cut costs about 14 at once. Those `within_cut` at the mode get a quadratic instead.
    """

    firmness: Float[Array, " limit"]
    active: Bool[Array | np.ndarray, ""]
    within_cut: Bool[Array, " cell"]

    @classmethod
    def of(cls, engine: Engine, at_mode: Prediction | None = None) -> "Softening":
        limit: Any = engine.terms.get(LIMIT)
        aged, within_cut = engine.terms.get(AGED), np.zeros(0, bool)
        if isinstance(aged, AgeLengthFit) and aged.truncated and at_mode is not None:
            within_cut = np.asarray(aged.distances(at_mode) < TAPER_END)
        curves = 0 if limit is None else int(limit.selectivity_row.max()) + 1
        return cls(np.ones(2 + curves), np.False_, within_cut)  # type: ignore[arg-type]

    def __call__(self, engine: Engine, prediction: Prediction) -> tuple[Float[Array, ""], Float[Array, " limit"]]:
        """The softened objective, and what each limit's softening has taken off it."""
        terms: dict[str, Any] = bind(engine.terms, prediction.parameters)
        cap = terms.pop(CAP)(prediction)[CAP] if CAP in terms else 0.0
        jumps, cut, by_curve = 0.0, 0.0, jnp.zeros(0)
        if len(self.within_cut):
            aged, spared = terms[AGED], self.within_cut & self.active
            terms[AGED] = aged.sparing(prediction, spared)
            jumps = aged(prediction)[AGED] - terms[AGED](prediction)[AGED]
            beyond = jnp.where(spared, jnp.maximum(aged.distances(prediction) - TAPER_START, 0), 0)
            cut = CUT_WEIGHT * aged.counts @ beyond**2
        if (limit := terms.pop(LIMIT, None)) is not None:
            by_curve = add_up(limit.by_incident(prediction), limit.selectivity_row, len(self.firmness) - 2)
        limits = self.firmness * jnp.append(jnp.array([cap, cut]), by_curve)
        limits /= jnp.sqrt(1 + (1 - self.firmness) * limits / STRAIGHT_ABOVE)
        others = sum(replace(engine, terms=terms).components(prediction).values())
        return others + limits.sum(), jnp.append(jnp.array([cap, jumps]), by_curve) - limits
