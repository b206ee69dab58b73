"""How far to go along a descent direction."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

DECREASE = 1e-4
CURVATURE = 0.9
MAX_TRIALS = 25
ROUNDING = 1e-11


class Point(NamedTuple):
    vector: np.ndarray
    value: float
    gradient: np.ndarray

    @property
    def finite(self) -> bool:
        return math.isfinite(self.value) and bool(np.isfinite(self.gradient).all())


def search(
    evaluate: Callable[[np.ndarray], Point], start: Point, direction: np.ndarray, longest: float
) -> tuple[float, Point] | None:
    """A step that meets the Wolfe conditions, or failing that any that descends, or `None`.

    Near the mode, the decrease is lost in the rounding of an objective of 1e6 while gradients are still above 1e-3.
    There the slope alone judges a step: the approximate Wolfe conditions of Hager and Zhang (2005). Optax's own
    searches would compile the objective a second time, inside their loop.
    """
    slope = start.gradient @ direction
    rounding = ROUNDING * (1 + abs(start.value))
    low, low_value, low_slope, best = 0.0, start.value, slope, None
    high, high_value, high_slope = math.inf, math.inf, math.nan
    step = min(1.0, longest)
    for _ in range(MAX_TRIALS):
        trial = evaluate(start.vector + step * direction)
        trial_slope = trial.gradient @ direction if trial.finite else math.nan
        descends = trial.finite and (
            trial.value <= start.value + DECREASE * step * slope - rounding
            or (trial.value <= start.value + rounding and trial_slope <= -CURVATURE * slope)
        )
        if not descends:
            high, high_value, high_slope = step, trial.value, trial_slope
        elif trial_slope >= CURVATURE * slope or step >= longest:
            return step, trial
        else:
            low, low_value, low_slope, best = step, trial.value, trial_slope, (step, trial)
        if math.isinf(high):
            step = min(4 * step, longest)
        else:
            rise = high_value - low_value if abs(high_value - low_value) > 100 * rounding else None
            step = low + (high - low) * _share_to_minimum(high - low, rise, low_slope, high_slope)
    return best


def _share_to_minimum(width: float, rise: float | None, low_slope: float, high_slope: float) -> float:
    """Where in a bracket a parabola has its minimum, fitted to the slopes alone if the values are mere rounding."""
    if not math.isfinite(high_slope):
        return 0.1
    curvature = high_slope - low_slope if rise is None else 2 * (rise / width - low_slope)
    return min(max(-low_slope / curvature, 0.1), 0.7) if curvature > 0 else 0.5
