"""What the Hessian says is wrong with a fit, in the user's terms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mfcl_jax.inference.hessian.covariance import FLAT, Covariance
from mfcl_jax.inference.naming import name_directions, name_elements, name_entries
from mfcl_jax.inference.optimise.diagnosis import touching
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.parameters.constraints import Simplex
from mfcl_jax.parameters.registry import Parameter

NEAR_MINIMUM = 0.1
"""Estimates count as the minimum if a Newton step would move nothing by more standard errors than this."""
CONFOUNDED = 0.99
LEAST_SHARE = 1e-6
LISTED = 8


@dataclass(frozen=True)
class Finding:
    """One kind of trouble. If it is `serious`, the standard errors should not be used."""

    kind: str
    meaning: str
    parameters: tuple[str, ...]
    advice: str
    serious: bool = False

    def __str__(self) -> str:
        return "\n".join([self.meaning, *listed(self.parameters), f"  Try: {self.advice}"])


def listed(names: Sequence[str]) -> list[str]:
    more = [f"  and {len(names) - LISTED} more"] if len(names) > LISTED else []
    return [*(f"  {name}" for name in names[:LISTED]), *more]


def on_bound(parameter: Parameter, value: np.ndarray) -> np.ndarray:
    """Which estimates lie on a bound. A share's bound is zero."""
    if isinstance(parameter.constraint, Simplex):
        return (parameter.phase > 0) & (value < LEAST_SHARE)
    return (parameter.phase > 0) & (touching(parameter, value, "lower") | touching(parameter, value, "upper"))


def matrix_findings(model: Assembly, covariance: Covariance, gradient: np.ndarray, lost: bool) -> Iterator[Finding]:
    """`lost` says whether any status quantity has been left without an error."""
    if (distance := covariance.distance_to_minimum(gradient)) > NEAR_MINIMUM:
        step = np.zeros((len(gradient), 1))
        step[covariance.kept, 0] = covariance.root @ (gradient[covariance.kept] @ covariance.root)
        yield Finding(
            "not_at_minimum",
            f"The estimates are {distance:.2g} standard errors from the minimum. The furthest are:",
            name_directions(model, step / covariance.std_errors[:, None]),
            "fit the model, or resume its fit with a smaller fit.tolerance.",
            serious=True,
        )
    falling = covariance.curvature < -FLAT
    if falling.any():
        yield Finding(
            "negative_curvature",
            f"The objective curves downwards in {_count(falling)}, so this is not a minimum. Most involved:",
            name_directions(model, covariance.directions[:, falling]),
            "fit again from other starts, or fix or put priors on these.",
            serious=True,
        )
    if (~falling).any():
        yield Finding(
            "flat",
            f"The objective is flat in {_count(~falling)}. Neither data nor priors determine these, or else "
            "a combination of them:",
            name_directions(model, covariance.directions[:, ~falling]),
            "fix them, share them with others, or put priors on them.",
            serious=lost,
        )
    pairs = covariance.correlated_pairs(CONFOUNDED)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(gradient),) * 2)
    group = connected_components(graph, directed=False)[1]
    sets = [name_entries(model, np.flatnonzero(group == number)) for number in np.unique(group[pairs])]
    if sets:
        yield Finding(
            "confounded",
            f"The data can hardly tell these apart (correlations beyond {CONFOUNDED}):",
            tuple(" with ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "") for names in sets),
            "nothing, if they do not matter singly; otherwise fix one of each set, or put a prior on it.",
        )


def parameter_findings(
    model: Assembly, values: Mapping[str, np.ndarray], errors: Mapping[str, np.ndarray]
) -> Iterator[Finding]:
    parameters = model.parameters.items()
    bound = {name: p.estimated & on_bound(p, values[name]) for name, p in parameters}
    vague = {name: p.estimated & ~bound[name] & _vague(p, values[name], errors[name]) for name, p in parameters}
    if names := name_elements(model, vague):
        yield Finding(
            "poorly_determined",
            "These have errors so large that their intervals mean little:",
            names,
            "fix them, share them with others, or put priors on them.",
        )
    if names := name_elements(model, bound):
        yield Finding(
            "on_bound",
            "These lie on a bound. They have no standard error, and all other errors treat them as known:",
            names,
            "widen a bound that is arbitrary, or sample the posterior, which allows for bounds.",
        )


def _vague(parameter: Parameter, value: np.ndarray, error: np.ndarray) -> np.ndarray:
    """An error above 10, or above half the range, on the scale on which the parameter is estimated."""
    lower, upper = (0.0, 1.0) if isinstance(parameter.constraint, Simplex) else (parameter.lower, parameter.upper)
    with np.errstate(divide="ignore", invalid="ignore"):
        if parameter.log:
            error, lower, upper = error / value, np.log(lower), np.log(upper)
        return error > np.minimum(FLAT**-0.5, (upper - lower) / 2)


def _count(directions: np.ndarray) -> str:
    return "one direction" if directions.sum() == 1 else f"{directions.sum()} directions"
