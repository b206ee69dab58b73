"""Runs a search's descents as jobs, each planned from those before it."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mfcl_jax.compute.resources import limit_cores
from mfcl_jax.compute.task import Executor, Task
from mfcl_jax.errors import InputError
from mfcl_jax.inference.optimise.preconditioner import Preconditioner
from mfcl_jax.inference.search.descent import Ending
from mfcl_jax.inference.search.history import History
from mfcl_jax.inference.search.surface import Surface
from mfcl_jax.inference.search.trial import End, Trial
from mfcl_jax.results.search.record import Record, write_descent

MOST_AT_ONCE = 64
WORK_FOR_A_MEASUREMENT = 3
"""The curvature is measured at a new best point once the descents have cost this many times what that will."""


class SharedCurvature:
    """The preconditioner that descents borrow. It is measured only when needed, so that resuming repeats none."""

    def __init__(self, surface: Surface, at: End, tick: Callable[[], object]) -> None:
        self._surface, self._at, self._tick, self._spent = surface, at, tick, 0
        self._measured: Preconditioner | None = None
        self.seconds = 0.0
        """How long the last measurement took."""

    def follow(self, descent: End, best: End) -> None:
        self._spent += descent.evaluations
        due = self._spent > WORK_FOR_A_MEASUREMENT * len(self._surface.dense)
        needed = descent is best and best.ending == Ending.UNSETTLED
        if (due or needed) and best.objective < self._at.objective - 1:
            self._at, self._spent, self._measured = best, 0, None

    def get(self) -> Preconditioner:
        if self._measured is None:
            point, began = self._surface.point(self._at.vector), time.time()
            self._measured = self._surface.curvature(point, self._tick)
            self.seconds = time.time() - began
        return self._measured


@dataclass(eq=False)
class Descents:
    """`finished` holds those of an earlier command too, which are not run again. `deadline` is by `time.time`."""

    surface: Surface
    record: Record
    finished: dict[int, End]
    seed: int
    deadline: float
    show: Callable[[History], object]

    def run(self, executor: Executor) -> History:
        """Ends are taken in order, so the same seed and number of workers give the same search on any day."""
        history = History(self.surface, self.finished[0], self.seed)
        curvature = SharedCurvature(self.surface, history.best, lambda: self.show(history))
        pending = deque[Callable[[], End]]()
        with ExitStack() as ending:
            threads = ThreadPoolExecutor(MOST_AT_ONCE)
            ending.callback(threads.shutdown, wait=False, cancel_futures=True)
            while True:
                # A few more than there are workers keep them busy while the oldest descent is awaited.
                while len(pending) < min(2 * executor.slots - 1, MOST_AT_ONCE) and not history.exhausted:
                    number = len(history.descents) + len(pending)
                    if number in self.finished:
                        history.next_trial(number)
                        pending.append(partial(self.finished.__getitem__, number))
                        continue
                    # The last descent to the fit's tolerance measures the curvature once more, and needs time too.
                    if time.time() + curvature.seconds >= self.deadline:
                        break
                    preconditioner, deadline = curvature.get(), self.deadline - curvature.seconds
                    work = partial(_descend, self.surface, history.next_trial(number), preconditioner, deadline)
                    job = partial(self._do, executor, Task(work, self.record.folder(number)))
                    pending.append(job if executor.slots == 1 else partial(_awaited, threads.submit(job)))
                if not pending:
                    return history
                descent = pending.popleft()()
                self.finished[descent.number] = descent
                history.add(descent)
                curvature.follow(descent, history.best)
                self.show(history)

    def _do(self, executor: Executor, task: Task) -> End:
        for _, error in executor.run([task]):
            if error is not None:
                raise InputError(f"{task.folder.name} of the search failed, and --resume will try it again: {error}")
        return self.record.read(task.folder)


def _awaited(future: Future[End]) -> End:
    while not wait([future], timeout=0.5).done:  # On Windows, Ctrl-C cannot break into a wait, so each is short.
        pass
    return future.result()


def _descend(
    surface: Surface, trial: Trial, preconditioner: Preconditioner, deadline: float, folder: Path, cores: int | None
) -> None:
    if cores is not None:
        limit_cores(1)  # It is in a worker, and the other cores have descents of their own.
    write_descent(folder, trial.run(surface, preconditioner, deadline))
