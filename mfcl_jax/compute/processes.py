"""Tasks on this machine, in long-lived processes that each compile a model's shape once.

The usual pools do not serve. That of `multiprocessing` runs the user's script again in each worker; loky's replaces a
worker whose memory has grown, which compiling always does; and both give up every task when one worker dies.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from threading import Lock

import cloudpickle

from mfcl_jax.compute.task import Ending, Task

ATTEMPTS = 2
"""A task whose process dies is tried once more: the cause may have been another task's use of memory."""
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Workers:
    """Gives each call a process to itself, and keeps the process for the next. Calls may come from several threads."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._environment = environment
        self._all: list[subprocess.Popen] = []
        self._idle: list[subprocess.Popen] = []
        self._closed, self._lock = False, Lock()

    def call(self, work: bytes, folder: Path, cores: int) -> str | None:
        """Do pickled work, on at most this many cores. Returns why it failed, if it did."""
        for _ in range(ATTEMPTS):
            process = self._take()
            assert process.stdin is not None and process.stdout is not None
            try:
                pickle.dump((work, folder.resolve(), cores), process.stdin)
                process.stdin.flush()
                error = pickle.load(process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                _end(process)
            else:
                self._idle.append(process)
                return error
        return f"its process died, with exit status {process.returncode}; if memory ran out, use fewer workers"

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._all:
            _end(process)

    def _take(self) -> subprocess.Popen:
        with self._lock:
            if self._closed:
                raise RuntimeError("the workers have been closed")
            while self._idle:
                if (process := self._idle.pop()).poll() is None:
                    return process
                _end(process)
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "mfcl_jax.compute.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={
                    **dict.fromkeys(THREAD_VARIABLES, "1"),
                    **os.environ,
                    **self._environment,
                    "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
                },
            )
            self._all.append(process)
            return process


def _end(process: subprocess.Popen) -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe.close()  # type: ignore[union-attr]


class LocalProcesses:
    """At most `count` tasks at once, which share `cores` between them."""

    def __init__(self, count: int, cores: int) -> None:
        self._count, self._cores = count, cores
        self._workers, self._threads = Workers({"JAX_PLATFORMS": "cpu"}), ThreadPoolExecutor(count)

    def run(self, tasks: Sequence[Task]) -> Iterator[Ending]:
        share = max(self._cores // min(self._count, len(tasks)), 1)
        pending = {self._threads.submit(self._do, task, share): task for task in tasks}
        for future in as_completed(pending):
            yield pending[future], future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._workers.close()

    def _do(self, task: Task, cores: int) -> str | None:
        return self._workers.call(cloudpickle.dumps(task.work), task.folder, cores)
