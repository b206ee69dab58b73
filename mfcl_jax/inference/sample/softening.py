"""Gentler stand-ins for the walls and cliffs of an objective, so that a path can turn in them.

They only steer: the sampler weights each place by the true density. A *wall* is the cap on mortality, the cut in the
spread of length of aged fish, or the limit on the fishing mortality of one selectivity curve.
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
"""A softened wall rises in a straight line once it is this high."""
CUT_WALL = 3000.0
"""This times an aged fish's squared distance beyond the cut rises as the cut's taper does."""


class Softening(eqx.Module):
    """Each wall is scaled by its `firmness`. Until it is `steering`, it changes nothing.

    An aged fish that passes the cut costs about 14 at once. Those `within_cut` at the mode meet a wall there instead.
    """

    firmness: Float[Array, " wall"]
    steering: Bool[Array | np.ndarray, ""]
    within_cut: Bool[Array, " cell"]

    @classmethod
    def of(cls, engine: Engine, at_mode: Prediction | None = None) -> "Softening":
        limit: Any = engine.terms.get(LIMIT)
        aged, within_cut = engine.terms.get(AGED), np.zeros(0, bool)
        if isinstance(aged, AgeLengthFit) and aged.truncated and at_mode is not None:
            within_cut = np.asarray(aged.distances(at_mode) < TAPER_END)
        curves = 0 if limit is None else int(limit.selectivity_row.max()) + 1
        return cls(np.ones(2 + curves), np.False_, within_cut)  # type: ignore[arg-type]

    def __call__(self, engine: Engine, prediction: Prediction) -> tuple[Float[Array, ""], Float[Array, " wall"]]:
        """The softened objective, and what each wall's softening has taken off it."""
        terms: dict[str, Any] = bind(engine.terms, prediction.parameters)
        cap = terms.pop(CAP)(prediction)[CAP] if CAP in terms else 0.0
        cliffs, cut, by_curve = 0.0, 0.0, jnp.zeros(0)
        if len(self.within_cut):
            aged, spared = terms[AGED], self.within_cut & self.steering
            terms[AGED] = aged.sparing(prediction, spared)
            cliffs = aged(prediction)[AGED] - terms[AGED](prediction)[AGED]
            beyond = jnp.where(spared, jnp.maximum(aged.distances(prediction) - TAPER_START, 0), 0)
            cut = CUT_WALL * aged.counts @ beyond**2
        if (limit := terms.pop(LIMIT, None)) is not None:
            by_curve = add_up(limit.by_incident(prediction), limit.selectivity_row, len(self.firmness) - 2)
        walls = self.firmness * jnp.append(jnp.array([cap, cut]), by_curve)
        walls /= jnp.sqrt(1 + (1 - self.firmness) * walls / STRAIGHT_ABOVE)
        others = sum(replace(engine, terms=terms).components(prediction).values())
        return others + walls.sum(), jnp.append(jnp.array([cap, cliffs]), by_curve) - walls
