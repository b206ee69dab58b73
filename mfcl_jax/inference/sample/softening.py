"""Softened copies of the limits in an objective, which rise gently enough for a Hamiltonian path to turn in them.

A *limit* is a penalty that is zero up to some value and then rises steeply: the cap on mortality, the jumps in the
likelihood of the data, or the limit on the fishing mortality of one selectivity curve. The softened copies only shape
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
from mfcl_jax.observations import kinds
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.fishing.mortality_limits import cap_penalty, fishing_mortality_limit
from mfcl_jax.processes.prediction import Prediction

STRAIGHT_ABOVE = 10.0
"""A softened limit rises in a straight line once it is this high."""


class Softening(eqx.Module):
    """Each limit is multiplied by its `firmness`, from 0 to 1. Until it is `active`, it changes nothing.

    Observations that are `short_of_jump` at the mode get a smooth penalty in place of that jump in their likelihood.
    """

    firmness: Float[Array, " limit"]
    active: Bool[Array | np.ndarray, ""]
    short_of_jump: Bool[Array, " jump"]

    @classmethod
    def of(cls, engine: Engine, at_mode: Prediction | None = None) -> "Softening":
        limit = fishing_mortality_limit(engine.terms)
        short_of_jump = np.zeros(0, bool)
        if at_mode is not None:
            each = [
                term.short_of_jump(at_mode) for term in kinds.scored_at(engine.terms, at_mode).values() if term.n_jumps
            ]
            if any(part.any() for part in each):
                short_of_jump = np.concatenate(each)
        curves = 0 if limit is None else int(limit.selectivity_row.max()) + 1
        return cls(np.ones(2 + curves), np.False_, short_of_jump)  # type: ignore[arg-type]

    def __call__(self, engine: Engine, prediction: Prediction) -> tuple[Float[Array, ""], Float[Array, " limit"]]:
        """The softened objective, and what each limit's softening has taken off it."""
        terms: dict[str, Any] = bind(engine.terms, prediction.parameters)
        capped, limit = cap_penalty(terms), fishing_mortality_limit(terms)
        terms = {key: term for key, term in terms.items() if term is not capped and term is not limit}
        (cap,) = [0.0] if capped is None else capped(prediction).values()
        jumps, stand_ins, by_curve = jnp.zeros(()), jnp.zeros(()), jnp.zeros(0)
        spared = self.short_of_jump & self.active
        for name, term in kinds.scored(terms).items():
            if len(spared) and term.n_jumps:
                own, spared = spared[: term.n_jumps], spared[term.n_jumps :]
                terms[name], stand_in = term.without_jumps(prediction, own)
                jumps, stand_ins = jumps + term(prediction)[name] - terms[name](prediction)[name], stand_ins + stand_in
        if limit is not None:
            by_curve = add_up(limit.by_incident(prediction), limit.selectivity_row, len(self.firmness) - 2)
        limits = self.firmness * jnp.append(jnp.array([cap, stand_ins]), by_curve)
        limits /= jnp.sqrt(1 + (1 - self.firmness) * limits / STRAIGHT_ABOVE)
        others = sum(replace(engine, terms=terms).components(prediction).values())
        return others + limits.sum(), jnp.append(jnp.array([cap, jumps]), by_curve) - limits
