"""The minimum of a function of a few numbers, by Newton's method within a trust region."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import scipy

# It stands for a value that is not a number, so that a step to such a point is refused and the region shrinks.
FAR_WORSE = 1e100


def newton_minimum(
    derivatives: Callable[[np.ndarray], Any],
    start: np.ndarray,
    method: Literal["trust-exact", "trust-ncg"],
    **options: float,
) -> tuple[np.ndarray, float]:
    """The point and its value. `derivatives` gives the value, the gradient and the Hessian; `options` are SciPy's."""

    @lru_cache(maxsize=2)  # SciPy asks for the Hessian apart from the rest.
    def at(point: tuple[float, ...]) -> tuple[np.ndarray, ...]:
        return tuple(np.nan_to_num(np.asarray(part), nan=FAR_WORSE) for part in derivatives(np.array(point)))

    found = scipy.optimize.minimize(
        lambda point: at(tuple(point))[:2],
        start,
        jac=True,
        hess=lambda point: at(tuple(point))[2],
        method=method,
        options=options,
    )
    return found.x, float(found.fun)
