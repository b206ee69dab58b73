"""Tasks on this machine, in long-lived workers that each compile a model's shape once."""

import os
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

from mfcl_jax.compute import pickling
from mfcl_jax.compute.pool import Pool, WorkerDied
from mfcl_jax.compute.task import Ending, Task, attempt

ATTEMPTS = 2
"""A task whose process dies is tried once more: the cause may have been another task's use of memory."""
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class LocalProcesses:
    """At most `count` tasks at once, which share `cores` between them."""

    def __init__(self, count: int, cores: int) -> None:
        self.slots, self._cores = count, cores
        self._pool, self._threads = Pool({**one_thread(), "JAX_PLATFORMS": "cpu"}), ThreadPoolExecutor(count)

    def run(self, tasks: Sequence[Task]) -> Iterator[Ending]:
        share = max(self._cores // min(self.slots, len(tasks)), 1)
        pending = {self._threads.submit(self._do, task, share): task for task in tasks}
        while pending:
            # On Windows, Ctrl-C cannot break into a wait, so each is short.
            for future in wait(pending, timeout=0.5, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._pool.close()

    def _do(self, task: Task, cores: int) -> str | None:
        return attempt_in(self._pool, pickling.dumps(task.work), task.folder, cores)


def one_thread() -> dict[str, str]:
    """The environment that gives a worker's linear algebra one thread, except where the user has chosen."""
    return {name: "1" for name in THREAD_VARIABLES if name not in os.environ}


def attempt_in(pool: Pool, work: bytes, folder: Path, cores: int) -> str | None:
    """Do pickled work in a worker, on at most this many cores. Returns why it failed, if it did."""
    for _ in range(ATTEMPTS):
        try:
            return pool.call(attempt, partial(_unpack_and_do, work), folder.resolve(), cores)
        except WorkerDied as death:
            cause = f"{death}; if memory ran out, use fewer workers"
    return cause


def _unpack_and_do(work: bytes, folder: Path, cores: int | None) -> None:
    pickle.loads(work)(folder, cores)
