"""Why a fit has not converged, in the user's terms."""

from collections.abc import Mapping

import numpy as np

from mfcl_jax.model.assembly import Assembly


def steepest(model: Assembly, gradient: np.ndarray, count: int = 5) -> dict[str, float]:
    """The parameters with the largest gradients. Any that is not a number comes first."""
    order = np.argsort(-np.nan_to_num(np.abs(gradient), nan=np.inf))[:count]
    return {model.describe(int(index)): float(gradient[index]) for index in order}


def at_bounds(model: Assembly, values: Mapping[str, np.ndarray]) -> list[str]:
    """Each estimate that lies on one of its bounds."""
    found = []
    for name, parameter in model.parameters.items():
        value = np.asarray(values[name])
        width = np.where(np.isfinite(parameter.upper - parameter.lower), parameter.upper - parameter.lower, 1.0)
        for side, bound, inward in (("lower", parameter.lower, 1), ("upper", parameter.upper, -1)):
            near = 1e-4 * np.abs(bound) if parameter.log else 1e-6 * width
            touching = parameter.estimated & np.isfinite(bound) & (inward * (value - bound) <= near)
            found += [
                f"{parameter.describe(i)} at its {side} bound, {bound.flat[i]:g}"
                for i in np.flatnonzero(touching).tolist()
            ]
    return found
