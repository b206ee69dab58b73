"""Penalties on the shape of selectivity curves. A weight is the sum of those of the fisheries that share the curve.

With two sexes they are on the females' curves, from which the males' are offset. Where curves drift, they are on the
steady ones, whose rows come first.
"""

from collections.abc import Mapping
from typing import cast

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from mfcl_jax.parameters.registry import Placeholder
from mfcl_jax.processes.context import Term
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.selectivity.forms import FreeSelectivity, SplineSelectivity, log_mean

#: Added to selectivity before its logarithm is smoothed, so that ages that are hardly caught do not count.
LOG_OFFSET = 0.1
#: The weight that holds the level of a spline's nodes, on which nothing else depends.
LEVEL_WEIGHT = 1000.0
LOW_NODE = -15.0
#: The weight of MULTIFAN-CL's tie between a double normal's parameters, as a multiple of their squared departures.
TIE_WEIGHT = 10.0


class Smoothness(eqx.Module):
    """Squared second and third differences over age (Hampton and Fournier 2001, D.11)."""

    second: Float[ArrayLike, " row"]
    third: Float[ArrayLike, " row"]
    of_log: bool = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        at_age = prediction.selectivity.by_sex[0].at_age[: jnp.size(self.second)]
        second = jnp.diff(jnp.log(LOG_OFFSET + at_age) if self.of_log else at_age, n=2, axis=1)
        third = jnp.diff(second, axis=1)
        return {"selectivity_smoothness": (second**2).sum(1) @ self.second + (third**2).sum(1) @ self.third}


class CoefficientSteps(eqx.Module):
    """Squared steps between a free curve's coefficients, before they are smoothed by length.

    Smoothing hides a zigzag in the coefficients of old fish from the data, and from D.11 too. This determines them.
    """

    curves: FreeSelectivity
    weight: Float[ArrayLike, ""]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"selectivity_steps": jnp.sum(self.weight * jnp.diff(self.curves.coefficients(), axis=1) ** 2)}


class Decline(eqx.Module):
    """Each fall in log selectivity, cubed so that the penalty starts with no jump in its curvature.

    `curves` are the model's own at other points, if those are wanted.
    """

    weight: Float[ArrayLike, " curve"]
    curves: SplineSelectivity | None = None

    def falls(self, prediction: Prediction) -> Float[Array, "curve step"]:
        """A rise is a negative fall."""
        logs = prediction.selectivity.log_curves if self.curves is None else self.curves(prediction.schedules)
        return -jnp.diff(logs, axis=1)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {"selectivity_decline": (jnp.maximum(self.falls(prediction), 0.0) ** 3).sum(1) @ self.weight}


class Dome(eqx.Module):
    """The selectivity of the oldest ages, as a share of the peak. A tie for the peak is a ridge, never a minimum."""

    weight: Float[ArrayLike, "row age"]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        at_age = prediction.selectivity.by_sex[0].at_age[: jnp.shape(self.weight)[0]]
        return {"selectivity_dome": jnp.sum((at_age * self.weight).sum(1) / at_age.max(1))}


class SplineNodes(eqx.Module):
    """Keeps selectivity averaging 1 over a spline's nodes, and keeps nodes from sinking without limit."""

    nodes: Float[Array, " source"]
    source: Int[ArrayLike, "curve node"]
    node_weight: Float[ArrayLike, "curve node"]
    fisheries: Float[ArrayLike, " curve"]
    low_weight: Float[ArrayLike, " source"]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        level = log_mean(self.nodes[self.source], self.node_weight)
        low = jnp.minimum(self.nodes - LOW_NODE, 0.0)
        return {"selectivity_nodes": LEVEL_WEIGHT * level**2 @ self.fisheries + low**2 @ self.low_weight}


class JunctionTie(eqx.Module):
    """Places the junction of a double normal's halves, of which the data give no gradient.

    MULTIFAN-CL smooths the curve's three scaled parameters as if they were selectivities at successive ages.
    """

    junction: Float[Array, " source"]
    width: Float[Array, " source"]
    skew: Float[Array, " source"]
    centre: Float[ArrayLike, " source"]
    half_range: Float[ArrayLike, " source"]
    fisheries: Float[ArrayLike, " source"]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        bend = (self.centre - self.junction - 2 * self.width) / self.half_range + 2 + self.skew
        return {"selectivity_shrinkage": TIE_WEIGHT * bend**2 @ self.fisheries}


def declines(terms: Mapping[str, Term]) -> list[Decline]:
    """The penalties on falls in selectivity among a model's terms."""
    return [term for term in terms.values() if isinstance(term, Decline)]


def spline_nodes(terms: Mapping[str, Term]) -> dict[str, SplineNodes]:
    """The penalties on splines' nodes among terms that are not bound to values, by the name of their parameter."""
    return {cast(Placeholder, term.nodes).name: term for term in terms.values() if isinstance(term, SplineNodes)}
