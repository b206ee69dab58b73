"""The posterior density: the fitted objective, read through a one-to-one chart, with any weak priors it needs."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mfcl_jax.inference.covariance import FLAT, Covariance
from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.model.assembly import Assembly, on_device
from mfcl_jax.model.chart import Chart, has_prior
from mfcl_jax.model.constraints import Simplex
from mfcl_jax.model.engine import DATA_COMPONENTS, Engine
from mfcl_jax.model.objective import Objective
from mfcl_jax.model.parameters import Placeholder

WEAK_SD = 5.0
PROBE, LEAST_RISE = 30.0, 10.0
"""An entry is flat if it can go this far towards a missing bound while the objective rises by less than this."""
PROBED_ABOVE = 0.2
"""An entry with a smaller standard error is too well determined to have a plateau within reach."""
ORDINARY_SIZE = 20.0
"""Those figures suit logarithms. For an entry larger than this, they grow in proportion."""
MORTALITY_LIMITS = ("mortality_cap", "fishing_mortality_limit")
STRAIGHT_ABOVE = 10.0
"""A softened limit rises in a straight line once it is this high."""


class Density(eqx.Module):
    """Called on a position, it gives the negative log posterior, up to a constant. Positions have no bounds.

    With a `firmness` below 1, the steep penalties on high mortality are scaled by it, so that a path can turn in them.
    """

    engine: Engine
    chart: Chart
    weak_centre: Float[Array, " free"]
    weak_precision: Float[Array, " free"]
    firmness: Float[Array, ""]

    @classmethod
    def of(cls, model: Assembly, chart: Chart) -> "Density":
        """With no weak prior."""
        zeros = on_device(np.zeros(model.n_parameters))
        return cls(model.objective.engine, chart, zeros, zeros, on_device(1.0))  # type: ignore[arg-type]

    @property
    def objective(self) -> Objective:
        return Objective(self.engine, self.chart)

    def __call__(self, position: Float[Array, " free"]) -> Float[Array, ""]:
        return self.with_shortfall(position)[0]

    def with_shortfall(self, position: Float[Array, " free"]) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """The value, and what softening has taken off it."""
        values, log_jacobian = self.chart.with_log_jacobian(position)
        components = self.engine.components(self.engine.predict(values))
        limits = sum(components.pop(name, 0.0) for name in MORTALITY_LIMITS)
        softened = self.firmness * limits / jnp.sqrt(1 + (1 - self.firmness) * self.firmness * limits / STRAIGHT_ABOVE)
        weak = self.weak_precision @ (position - self.weak_centre) ** 2 / 2
        return sum(components.values()) + softened - log_jacobian + weak, limits - softened

    def softened(self, firmness: Any) -> "Density":
        return replace(self, firmness=jnp.asarray(firmness, float))

    def parameters(self, position: Float[Array, " free"]) -> dict[str, Array]:
        """Every parameter by name, in natural units."""
        return self.objective.predict(position).parameters

    def with_weak_priors(self, centre: np.ndarray, precision: np.ndarray) -> "Density":
        return replace(self, weak_centre=on_device(centre), weak_precision=on_device(precision))  # type: ignore[arg-type]


def weak_precision(model: Assembly, density: Density, position: np.ndarray, covariance: Covariance) -> np.ndarray:
    """A weak normal prior for each entry that nothing else keeps finite, and 0 for the rest.

    The Hessian finds flat combinations. It cannot see a plateau on one side, so entries are also moved far, singly.
    """
    evaluator, errors = Evaluator(density), covariance.std_errors
    base, scale = evaluator(position)[0], np.maximum(np.abs(position) / ORDINARY_SIZE, 1)
    open_sides = _open_sides(model)
    flat = open_sides.any(0) & (errors > scale * FLAT**-0.5)
    for side, entry in np.argwhere(open_sides & ~flat & (errors > scale * PROBED_ABOVE)):
        moved = position.copy()
        moved[entry] += (2 * side - 1) * PROBE * scale[entry]
        flat[entry] |= evaluator(moved)[0] - base < LEAST_RISE
    return flat / (WEAK_SD * scale) ** 2


def without_priors(model: Assembly) -> dict[str, np.ndarray]:
    """The elements that have no prior or penalty of their own, and so are uniform within their bounds."""
    terms = model.context.terms
    penalties = [term for key, term in terms.items() if key not in DATA_COMPONENTS]
    leaves = jax.tree.leaves(penalties, is_leaf=lambda node: isinstance(node, Placeholder))
    penalised = {leaf.name: np.True_ for leaf in leaves if isinstance(leaf, Placeholder)}
    if (reporting := getattr(terms.get("tags"), "reporting", None)) is not None:
        penalised[reporting.rates.name] = reporting.prior_weight > 0
    return {name: p.estimated & ~has_prior(p) & ~penalised.get(name, np.False_) for name, p in model.parameters.items()}


def _open_sides(model: Assembly) -> Bool[np.ndarray, "side free"]:
    """Whether each entry has neither a prior nor a lower bound, and neither a prior nor an upper one."""
    held = model.per_free(lambda p: has_prior(p) | isinstance(p.constraint, Simplex)).astype(bool)
    no_lower = model.per_free(lambda p: p.lower == (0 if p.log else -np.inf))
    return np.array([no_lower, model.per_free(lambda p: np.isinf(p.upper))], bool) & ~held
