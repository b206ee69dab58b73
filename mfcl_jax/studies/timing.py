"""How long a model takes to compile, and to give values and gradients. Wall times are medians, and CPU times means."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from mfcl_jax.compute import cache
from mfcl_jax.compute.devices import batch_memory
from mfcl_jax.compute.program import Program
from mfcl_jax.inference.evaluator import Evaluator, gradients
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.objective import Objective

LEAST_CALLS, LEAST_SECONDS = 20, 2.0
LEAST_BATCHES = 5
SPREAD = 1e-3
"""The members of a batch differ by this much, as real ones would, so that their solvers do not move in step."""


def time_gradient(model: Assembly) -> dict[str, float]:
    """Time the objective at the starting values.

    A fit of an effort-conditioned model works in anchored coordinates, which add a catch solve to every gradient.
    The `fit_` figures are for those, with every catch taken. For other models they repeat the first ones.
    """
    stated = _time_objective(model.stated_objective, model.stated_vector())
    fitting = _time_objective(model.objective, _fitting_vector(model)) if model.anchored.any() else stated
    figures = {f"fit_{name}": value for name, value in fitting.items() if name != "objective"}
    return {**stated, **figures, "n_parameters": model.n_parameters}


def time_batch(model: Assembly, size: int) -> dict[str, float]:
    """Time a fit's objective at `size` points in one call. Gradient times are for one of them.

    A batch that would not fit in the device's memory is compiled but not run.
    """
    vectors = _fitting_vector(model) + SPREAD * np.random.default_rng(0).normal(size=(size, model.n_parameters))
    objective, began, cpu = model.objective, time.perf_counter(), time.process_time()
    with cache.cold():
        program = Program(gradients, objective, vectors)
    figures = {
        "n_parameters": model.n_parameters,
        "compile_seconds": time.perf_counter() - began,
        "compile_cpu_seconds": time.process_time() - cpu,
        "scratch_bytes": program.scratch_bytes,
    }
    if size > 1 and program.scratch_bytes > batch_memory():
        return figures
    if not all(np.isfinite(part).all() for part in program(vectors)):
        raise FloatingPointError("the gradient is not finite near the starting values, so its time means nothing")
    times = _repeat(partial(program, vectors), LEAST_BATCHES)
    return figures | {name: seconds / size for name, seconds in times.items()}


def _fitting_vector(model: Assembly) -> np.ndarray:
    return np.where(model.anchored, 0.0, model.stated_vector())


def _time_objective(objective: Objective, vector: np.ndarray) -> dict[str, float]:
    with cache.cold():
        began, cpu = time.perf_counter(), time.process_time()
        evaluator = Evaluator(objective)
        value, _ = evaluator(vector)
        first, cpu = time.perf_counter() - began, time.process_time() - cpu
    times = _repeat(partial(evaluator, vector), LEAST_CALLS)
    return {
        **times,
        "compile_seconds": max(first - times["gradient_seconds"], 0.0),
        "compile_cpu_seconds": max(cpu - times["gradient_cpu_seconds"], 0.0),
        "objective": value,
    }


def _repeat(call: Callable[[], object], least_calls: int) -> dict[str, float]:
    seconds: list[float] = []
    cpu, end = time.process_time(), time.perf_counter() + LEAST_SECONDS
    while len(seconds) < least_calls or time.perf_counter() < end:
        began = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - began)
    cpu = time.process_time() - cpu
    return {"gradient_seconds": statistics.median(seconds), "gradient_cpu_seconds": cpu / len(seconds)}
