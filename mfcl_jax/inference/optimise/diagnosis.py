"""Why a fit has not converged, in the user's terms."""

from collections.abc import Mapping

import numpy as np

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.parameters.registry import Parameter


def steepest(model: Assembly, gradient: np.ndarray, count: int = 5) -> dict[str, float]:
    """The parameters with the largest gradients. Any that is not a number comes first."""
    order = np.argsort(-np.nan_to_num(np.abs(gradient), nan=np.inf))[:count]
    return {model.describe(int(index)): float(gradient[index]) for index in order}


def touching(parameter: Parameter, value: np.ndarray, side: str) -> np.ndarray:
    """Which elements lie on their "lower" or "upper" bound."""
    bound, inward = (parameter.lower, 1) if side == "lower" else (parameter.upper, -1)
    width = np.where(np.isfinite(parameter.upper - parameter.lower), parameter.upper - parameter.lower, 1.0)
    near = 1e-4 * np.abs(bound) if parameter.log else 1e-6 * width
    return np.isfinite(bound) & (inward * (value - bound) <= near)


def at_bounds(model: Assembly, values: Mapping[str, np.ndarray]) -> list[str]:
    """Each estimate that lies on one of its bounds."""
    return [
        f"{parameter.describe(i)} at its {side} bound, {getattr(parameter, side).flat[i]:g}"
        for name, parameter in model.parameters.items()
        for side in ("lower", "upper")
        for i in np.flatnonzero(parameter.estimated & touching(parameter, np.asarray(values[name]), side)).tolist()
    ]
