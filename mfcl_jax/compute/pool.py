"""The pool of worker processes, which serves both whole tasks and single calls of a compiled program.

The usual pools do not serve. That of `multiprocessing` runs the user's script again in each worker; loky's replaces a
worker whose memory has grown, which compiling always does; and both give up every task when one worker dies.
"""

import math
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty, LifoQueue
from threading import Lock
from typing import Any


class WorkerDied(Exception):
    def __init__(self, status: int) -> None:
        super().__init__(f"its process died, with exit status {status}")


class Worker:
    """One process. It ends when this one does, however that dies, or after `idle_seconds` with nothing to do."""

    def __init__(self, environment: Mapping[str, str], idle_seconds: float) -> None:
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", "mfcl_jax.compute.worker", str(os.getpid()), str(idle_seconds)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **environment, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        self.holds: dict[str, object] = {}
        """For the caller's notes of what the worker has been sent and has kept."""

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The result of a function that the worker can import. If the function raises, the worker dies."""
        request = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        try:
            self.process.stdin.write(request)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.end()
            raise WorkerDied(self.process.returncode) from None

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()


class Pool:
    """Workers that are started when they are needed, and kept for the next call. Calls may come from several threads.

    Free workers wait in `idle`. The one used last is taken first, since it is likeliest to hold the right programs.
    """

    def __init__(self, environment: Mapping[str, str], idle_seconds: float = math.inf) -> None:
        self._environment, self._idle_seconds, self._lock = environment, idle_seconds, Lock()
        self._workers: list[Worker] = []
        self.idle: LifoQueue[Any] = LifoQueue()
        self.closed = False

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """In a worker of its own, which is a new one if none is free."""
        worker = self._take()
        result = worker.call(function, *arguments)
        self.idle.put(worker)
        return result

    def grow(self, size: int) -> list[Worker]:
        """Starts workers until this many have been started. The caller puts each in `idle` once it is ready."""
        with self._lock:
            return [] if self.closed else [self._start() for _ in range(size - len(self._workers))]

    def close(self) -> None:
        with self._lock:
            self.closed = True
        for worker in self._workers:
            worker.end()

    def _take(self) -> Worker:
        with self._lock:
            if self.closed:
                raise RuntimeError("the pool has been closed")
            with suppress(Empty):
                while (worker := self.idle.get_nowait()).process.poll() is not None:
                    worker.end()
                return worker
            return self._start()

    def _start(self) -> Worker:
        self._workers.append(worker := Worker(self._environment, self._idle_seconds))
        return worker
