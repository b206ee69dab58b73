"""The posterior density: the fitted objective, read through the sampling transform, with any weak priors it needs."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.inference.hessian.covariance import FLAT, Covariance
from mfcl_jax.inference.sample.softening import Softening
from mfcl_jax.inference.sample.spread_prior import SpreadPrior
from mfcl_jax.inference.sample.transform import SamplingTransform, has_prior
from mfcl_jax.model.assembly import Assembly, on_device
from mfcl_jax.model.engine import Engine
from mfcl_jax.model.objective import Objective
from mfcl_jax.observations import kinds
from mfcl_jax.parameters.constraints import Simplex
from mfcl_jax.parameters.registry import Placeholder
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.selectivity.penalties import spline_nodes

WEAK_SD = 5.0
PROBE, LEAST_RISE = 30.0, 10.0
"""An entry is flat if it can go this far towards a missing bound while the objective rises by less than this."""
PROBED_ABOVE = 0.2
"""An entry with a smaller standard error is too well determined to have a plateau within reach."""
ORDINARY_SIZE = 20.0
"""Those figures suit logarithms. For an entry larger than this, they grow in proportion."""
LOOSE_NODE, NODE_SD = 0.5, 2.0
"""A spline's node with a standard error above the first gets a weak prior with the second."""


class Density(eqx.Module):
    """Called on a position, it gives the negative log posterior, up to a constant. Positions have no bounds."""

    engine: Engine
    transform: SamplingTransform
    weak_centre: Float[Array, " free"]
    weak_precision: Float[Array, " free"]
    softening: Softening
    spread_prior: SpreadPrior | None = None

    @classmethod
    def of(cls, model: Assembly, transform: SamplingTransform, at_mode: Prediction | None = None) -> "Density":
        """With no weak prior."""
        engine, zeros = model.objective.engine, np.zeros(model.n_parameters)
        prior = SpreadPrior.of(model) if model.variances.any() else None
        return cls(engine, transform, *on_device((zeros, zeros, Softening.of(engine, at_mode), prior)))  # type: ignore[arg-type]

    @property
    def objective(self) -> Objective:
        return Objective(self.engine, self.transform)

    @property
    def n_limits(self) -> int:
        return len(self.softening.firmness)

    def __call__(self, position: Float[Array, " free"]) -> Float[Array, ""]:
        return self.with_shortfall(position)[0]

    def with_shortfall(self, position: Float[Array, " free"]) -> tuple[Float[Array, ""], Float[Array, " limit"]]:
        """The value, and what the softening of each limit has taken off it."""
        values, log_jacobian = self.transform.with_log_jacobian(position)
        total, shortfall = self.softening(self.engine, self.engine.predict(values))
        if self.spread_prior is not None:
            total += self.spread_prior(values)
        return total - log_jacobian + self.weak_precision @ (position - self.weak_centre) ** 2 / 2, shortfall

    def softened(self, firmness: Any) -> "Density":
        """The copy whose gradient moves the sampler."""
        return replace(self, softening=replace(self.softening, firmness=firmness, active=np.asarray(True)))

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
    sides, entries = np.nonzero(open_sides & ~flat & (errors > scale * PROBED_ABOVE))
    moves = (2 * sides - 1) * PROBE * scale[entries]
    moved = (position + move * (np.arange(len(position)) == at) for at, move in zip(entries, moves, strict=True))
    for entry, (value, _) in zip(entries, evaluator.each(position, moved), strict=True):
        flat[entry] |= value - base < LEAST_RISE
    return flat / (WEAK_SD * scale) ** 2


def node_precision(model: Assembly, sd: Float[np.ndarray, " free"]) -> np.ndarray:
    """A weak normal prior for each node of a selectivity spline that the data hardly bear on, and 0 for other entries.

    Such a node has a plateau that reaches to its bound of -20. Nearly all of the posterior would lie there, among
    very narrow curves, in a share that only the bound decides.
    """
    splines = spline_nodes(model.context.terms)
    nodes = model.per_free(lambda p: (p.name in splines) & ~has_prior(p)).astype(bool)
    return (nodes & (sd > LOOSE_NODE)) / NODE_SD**2


def without_priors(model: Assembly) -> dict[str, np.ndarray]:
    """The elements that have no prior or penalty of their own, and so are uniform within their bounds."""
    data = kinds.observations(model.context.terms)
    penalties = [term for key, term in model.context.terms.items() if key not in data]
    leaves = jax.tree.leaves(penalties, is_leaf=lambda node: isinstance(node, Placeholder))
    penalised: dict[str, Any] = {leaf.name: np.True_ for leaf in leaves if isinstance(leaf, Placeholder)}
    penalised |= {name: np.True_ for name, parameter in model.parameters.items() if parameter.random}
    for term in data.values():
        penalised |= term.priors()
    return {name: p.estimated & ~has_prior(p) & ~penalised.get(name, np.False_) for name, p in model.parameters.items()}


def _open_sides(model: Assembly) -> Bool[np.ndarray, "side free"]:
    """Whether each entry has neither a prior nor a lower bound, and neither a prior nor an upper one."""
    held = model.per_free(lambda p: has_prior(p) | isinstance(p.constraint, Simplex)).astype(bool)
    no_lower = model.per_free(lambda p: p.lower == (0 if p.log else -np.inf))
    return np.array([no_lower, model.per_free(lambda p: np.isinf(p.upper))], bool) & ~held
