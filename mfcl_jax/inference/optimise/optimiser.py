"""Phased estimation: from any start to the mode of the objective."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mfcl_jax.compute.devices import on_gpu
from mfcl_jax.compute.program import shared_pool
from mfcl_jax.errors import InputError
from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.inference.optimise.device_descent import descend_on_device
from mfcl_jax.inference.optimise.lbfgs import descend
from mfcl_jax.inference.optimise.line_search import Point
from mfcl_jax.inference.optimise.phases import check_restarts, early_models, scaled
from mfcl_jax.inference.optimise.preconditioner import MAX_COLUMNS, measure
from mfcl_jax.model.assembly import Assembly

START_MARGIN = 1e-4
FIRST_COLUMNS = 400
EARLY_EVALUATIONS = 300
EARLY_GAIN = 1.0
"""An early phase only prepares the next, so it ends when 20 steps gain less than this."""
MAX_STALLS = 2


@dataclass(frozen=True)
class FitState:
    """Where a fit stands. That is all it needs to go on after an interruption."""

    vector: np.ndarray
    phase: int
    objective: float = np.nan
    max_gradient: float = np.nan
    evaluations: int = 0
    seconds: float = 0.0


Observer = Callable[[FitState], None]


def first_state(model: Assembly, start: Mapping[str, np.ndarray] | None = None) -> FitState:
    """The starting values, or those with every catch taken exactly, whichever fit better."""
    began = time.perf_counter()
    evaluator, vector = Evaluator(model.objective), model.to_vector(start, START_MARGIN)
    candidates = [vector, np.where(model.anchored, 0.0, vector)] if model.anchored.any() else [vector]
    usable = [point for x in candidates if (point := Point(x, *evaluator(x))).finite]
    if not usable:
        broken = [name for name, value in model.evaluate()[1].items() if not np.isfinite(value)]
        what = f"{', '.join(broken)} cannot" if broken else "the gradient cannot"
        raise InputError(f"{what} be computed at the starting values; try others, such as a larger mean recruitment")
    best = min(usable, key=lambda point: point.value)
    phase = 1 if model.spec.fit.phased and start is None else model.last_phase
    return FitState(best.vector, phase, evaluations=evaluator.evaluations, seconds=time.perf_counter() - began)


@shared_pool()
def minimise(model: Assembly, state: FitState, observe: Observer = lambda _: None) -> FitState:
    """Run the phases that remain. Every phase uses the same compiled objective, and holds parameters by a mask."""
    phase_of, early = model.per_free(lambda parameter: parameter.phase), early_models(model)
    check_restarts(model)
    last = model.last_phase
    limit = state.evaluations + model.spec.fit.max_evaluations
    for phase in sorted({*phase_of.tolist(), *early, last}):
        if phase >= state.phase and state.evaluations < limit:
            search = _Search(model if phase == last else early.get(phase, model), replace(state, phase=phase), observe)
            state = search.run(phase_of <= phase, limit, final=phase == last)
    for factors in model.spec.fit.restarts:
        if state.evaluations < limit:
            state = _restart(model, state, factors, limit, observe)
    return state


def _restart(model: Assembly, best: FitState, factors: dict[str, float], limit: int, observe: Observer) -> FitState:
    """Descend from a displaced start. Checkpoints keep the best point so far, and not the trial."""
    start = replace(best, vector=scaled(model, best.vector, factors, START_MARGIN))
    search = _Search(model, start, lambda now: observe(replace(now, vector=best.vector)))
    trial = search.run(np.ones(model.n_parameters, bool), limit, final=True)
    as_converged = trial.max_gradient <= max(model.spec.fit.tolerance, best.max_gradient)
    better = trial.objective < best.objective and as_converged
    return trial if better else replace(best, evaluations=trial.evaluations, seconds=trial.seconds)


class _Search:
    """One phase: rounds of L-BFGS, each in variables fitted to the curvature where it starts."""

    def __init__(self, model: Assembly, state: FitState, observe: Observer) -> None:
        self.began, self.model, self.first, self.observe = time.perf_counter(), model, state, observe
        self.evaluator, self.tolerance = Evaluator(model.objective), model.spec.fit.tolerance
        self.point = Point(state.vector, *self.evaluator(state.vector))
        self.local = model.per_free(lambda parameter: parameter.local).astype(bool)
        self.family_size = model.per_free(lambda parameter: len(parameter.free))

    def run(self, active: np.ndarray, limit: int, final: bool) -> FitState:
        self.active, stalls = active, 0
        while not self._finished(limit) and stalls < MAX_STALLS:
            before = self.state()
            dense = self._dense_entries(max(FIRST_COLUMNS, before.evaluations if final else 0))
            diagonal = np.setdiff1d(np.flatnonzero(active), dense)
            damping = float(np.clip(self.state().max_gradient / 10, 1e-3, 1.0))
            preconditioner = measure(self.evaluator, self.point, dense, diagonal, damping, self._report)
            # Measuring again pays once the search has cost about as much as the measurement did.
            round_ends = self.evaluator.evaluations + (max(len(dense), 100) if final else EARLY_EVALUATIONS)
            recent = deque([self.point.value], maxlen=20)
            method = descend_on_device if on_gpu() else descend
            for point in method(self.evaluator, self.point, preconditioner, not self.local[diagonal].all()):
                self.point = point
                self._report()
                levelled = not final and len(recent) == recent.maxlen and recent[0] - point.value < EARLY_GAIN
                if levelled or self._finished(limit) or self.evaluator.evaluations >= round_ends:
                    break
                recent.append(point.value)
            self._recentre()
            if not final:
                break
            after = self.state()
            gained = before.objective - after.objective > 1e-4 or after.max_gradient < before.max_gradient / 2
            stalls = 0 if gained else stalls + 1
        return self._report()

    def _recentre(self) -> None:
        """Of the vectors that give these values, take the one nearest 0. Far out, shares have tiny gradients."""
        vector = np.where(self.active, scaled(self.model, self.point.vector, {}, 0.0), self.point.vector)
        if np.abs(vector - self.point.vector).max() > 1e-3:
            self.point = Point(vector, *self.evaluator(vector))

    def _dense_entries(self, columns: int) -> np.ndarray:
        """Whole parameters, smallest first, since a few numbers such as growth bear on everything."""
        sizes = np.sort(self.family_size[self.active & ~self.local])
        too_large = sizes[min(columns, MAX_COLUMNS)] if len(sizes) > min(columns, MAX_COLUMNS) else np.inf
        return np.flatnonzero(self.active & ~self.local & (self.family_size < too_large))

    def _finished(self, limit: int) -> bool:
        state = self.state()
        return not state.max_gradient > self.tolerance or state.evaluations >= limit

    def state(self) -> FitState:
        return FitState(
            vector=self.point.vector,
            phase=self.first.phase,
            objective=self.point.value,
            max_gradient=float(np.abs(self.point.gradient[self.active]).max(initial=0)),
            evaluations=self.first.evaluations + self.evaluator.evaluations,
            seconds=self.first.seconds + time.perf_counter() - self.began,
        )

    def _report(self) -> FitState:
        state = self.state()
        self.observe(state)
        return state
