"""How long a model takes to compile, and to give one value and gradient."""

import statistics
import time

from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.model.assembly import Assembly

LEAST_CALLS = 20
LEAST_SECONDS = 2.0


def time_gradient(model: Assembly) -> dict[str, float]:
    """Time the call that a fit makes, at the starting values. Wall time is a median, and CPU time a mean."""
    vector, evaluator = model.to_vector(), Evaluator(model.objective)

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
        "n_parameters": model.n_parameters,
    }
