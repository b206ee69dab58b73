"""From a fit and its Hessian to a density that a sampler can move in: its transform, centre and curvature."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mfcl_jax.compute.program import shared_pool
from mfcl_jax.errors import InputError
from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.inference.hessian.covariance import Covariance
from mfcl_jax.inference.hessian.delta_method import Analysis
from mfcl_jax.inference.optimise.lbfgs import descend
from mfcl_jax.inference.optimise.line_search import Point
from mfcl_jax.inference.optimise.preconditioner import Preconditioner, measure
from mfcl_jax.inference.sample.density import Density, node_precision, weak_precision
from mfcl_jax.inference.sample.recruit_transform import NAMES as RECRUITMENT
from mfcl_jax.inference.sample.recruit_transform import REGIONAL, RecruitTransform
from mfcl_jax.inference.sample.transform import SamplingTransform
from mfcl_jax.model.assembly import Assembly, on_device
from mfcl_jax.parameters.parameter_map import ParameterMap

LEAST_CURVATURE = 0.02
STEPS = 300
"""The centre need only be near the mode."""
SPREAD_DRAWS = 200
HELD = 1e8
"""The precision that holds the variances of random effects at their estimates, as the density has no mode in them."""


@dataclass(frozen=True)
class Geometry:
    """`centre` is the mode of the density, and `root` times its transpose the inverse of the Hessian there.

    The variances of random effects are at their estimates, and have the spread that they would with all else held.
    """

    density: Density
    centre: Float[np.ndarray, " free"]
    root: Float[np.ndarray, "free free"]

    def draw(self, count: int, seed: int = 0) -> Float[np.ndarray, "draw free"]:
        """Positions from the normal approximation."""
        return self.centre + np.random.default_rng(seed).normal(size=(count, len(self.centre))) @ self.root.T


@shared_pool()
def find_geometry(model: Assembly, values: Mapping[str, np.ndarray], analysis: Analysis) -> Geometry:
    """The fit's Hessian sets the widths of the softplus bounds and finds the flat directions.

    It says nothing of an estimate on a bound, which the Jacobian moves inside. So the mode of the density is found and
    its curvature measured, and then once more with widths fitted to that curvature.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = analysis.std_errors["parameters"]
        sd = {name: errors[name] / (values[name] if p.log else 1) for name, p in model.parameters.items()}
    transform = SamplingTransform.fitted_to(model, sd)
    position = transform.invert(model.parameters, estimation_values(model, values), margin=0.2)
    density = Density.of(model, transform, model.evaluate(values)[0])
    precision = weak_precision(model, density, position, Covariance.of(analysis.hessian))
    held = HELD * model.variances
    density = density.with_weak_priors(position, precision + held)

    # Local entries come first, so that the triangular root gives the others their whole covariance.
    local, others = np.flatnonzero(model.anchored), np.flatnonzero(~model.anchored.astype(bool))
    evaluator = Evaluator(density)
    point = _point(evaluator, position)
    for _ in range(2):
        rough = _measure(evaluator, point, others, local)
        point = _descend(evaluator, point, rough)

    noise = np.random.default_rng(0).normal(size=(SPREAD_DRAWS, len(position)))
    moves = np.array([0 * position, *map(rough.direction, noise)])
    drawn = _mapped(transform, point.vector + moves)
    with np.errstate(divide="ignore", invalid="ignore"):
        others_of = {name: parameter for name, parameter in model.parameters.items() if not parameter.variance}
        sd |= {name: (np.log(drawn[name]) if p.log else drawn[name]).std(0) for name, p in others_of.items()}
    transform, near = SamplingTransform.fitted_to(model, sd), {name: each[0] for name, each in drawn.items()}
    # Weak priors are on the entries of the position, which a transform of the recruits would change.
    if REGIONAL in sd and not precision[model.per_free(lambda p: p.name in RECRUITMENT).astype(bool)].any():
        transform = replace(transform, recruits=on_device(RecruitTransform.fitted_to(model, near, sd[REGIONAL])))
    precision = np.maximum(precision, node_precision(model, moves.std(0)))
    density = replace(density, transform=transform).with_weak_priors(position, precision + held)
    evaluator = Evaluator(density)
    point = _point(evaluator, transform.invert(model.parameters, near, margin=0.2))
    if transform.recruits is not None:
        rough = _measure(evaluator, point, others, local)
    point = _descend(evaluator, point, rough)

    order = np.append(local, others)
    whole = _measure(evaluator, point, order, order[:0])
    root = np.empty(whole.root.shape)
    root[np.ix_(order, order)] = whole.scale[order, None] * whole.root
    for entry in np.flatnonzero(held):
        root[entry, entry] = max(analysis.hessian[entry, entry], 1) ** -0.5
    return Geometry(density.with_weak_priors(position, precision), point.vector, root)


def estimation_values(model: Assembly, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The values as the transform gives them: with effort deviations counted from their anchors."""
    mapped = _mapped(model.objective.parameter_map, model.to_vector(values)[None])
    return {name: value[0] for name, value in mapped.items()}


def _point(evaluator: Evaluator, position: np.ndarray) -> Point:
    point = Point(position, *evaluator(position))
    if not point.finite:
        raise InputError("the posterior density cannot be computed at the estimates; fit the model first")
    return point


def _measure(evaluator: Evaluator, point: Point, dense: np.ndarray, diagonal: np.ndarray) -> Preconditioner:
    return measure(evaluator, point, dense, diagonal, LEAST_CURVATURE, lambda: None)


def _descend(evaluator: Evaluator, point: Point, preconditioner: Preconditioner) -> Point:
    for point in islice(descend(evaluator, point, preconditioner, rescale=False), STEPS):  # noqa: B020
        if np.linalg.norm(preconditioner.whiten(point.gradient)) < 0.01:
            break
    return point


def _mapped(parameter_map: ParameterMap, vectors: Float[np.ndarray, "draw free"]) -> dict[str, np.ndarray]:
    return jax.device_get(_map_each(parameter_map, vectors))


@eqx.filter_jit
def _map_each(parameter_map: ParameterMap, vectors: np.ndarray) -> dict[str, Array]:
    return jax.vmap(parameter_map)(jnp.asarray(vectors))
