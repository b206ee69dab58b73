"""How long a model takes to compile, and to give one value and gradient."""

import statistics
import time

import numpy as np

from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.objective import Objective

LEAST_CALLS = 20
LEAST_SECONDS = 2.0


def time_gradient(model: Assembly) -> dict[str, float]:
    """Time the objective at the starting values. Wall times are medians, and CPU times means.

    A fit of an effort-conditioned model works in anchored coordinates, which add a catch solve to every gradient.
    The `fit_` figures are for those, with every catch taken. For other models they repeat the first ones.
    """
    vector = model.stated_vector()
    stated = _time(model.stated_objective, vector)
    fitting = _time(model.objective, np.where(model.anchored, 0.0, vector)) if model.anchored.any() else stated
    return {**stated, **{f"fit_{name}": value for name, value in fitting.items()}, "n_parameters": model.n_parameters}


def _time(objective: Objective, vector: np.ndarray) -> dict[str, float]:
    evaluator = Evaluator(objective)

    def timed() -> float:
        began = time.perf_counter()
        evaluator(vector)
        return time.perf_counter() - began

    first, cpu = timed(), time.process_time()
    seconds: list[float] = []
    while len(seconds) < LEAST_CALLS or sum(seconds) < LEAST_SECONDS:
        seconds.append(timed())
    return {
        "gradient_seconds": statistics.median(seconds),
        "gradient_cpu_seconds": (time.process_time() - cpu) / len(seconds),
        "compile_seconds": max(first - statistics.median(seconds), 0.0),
    }
