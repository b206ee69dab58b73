"""Other processes that run compiled programs, since XLA runs one call at a time in each.

A helper is sent a program already compiled. It traces nothing, imports none of the user's code, and gives the same bits
as this process would.
"""

import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any

MOST_PROCESSES = 8
BROKEN = (EOFError, OSError, ValueError, pickle.UnpicklingError)

_limit: int | None = None


def limit_cores(count: int) -> None:
    """For a process that works beside others."""
    global _limit
    _limit = count


def cores() -> int:
    """How many this process may keep busy."""
    return _limit or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


class Helper:
    """One process. `holds` says whose fixed arrays it has, for each program that it has loaded."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-m", "mfcl_jax.compute.helper_worker"]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "JAX_PLATFORMS": "cpu"}
        self.process: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        self.holds: dict[str, object] = {}

    def ask(self, request: Any) -> Any:
        pickle.dump(request, self.process.stdin, pickle.HIGHEST_PROTOCOL)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()


class Team:
    """Whoever is free waits in `idle`, where `None` stands for this process. `worked` counts seconds of shared work."""

    def __init__(self) -> None:
        self.idle: SimpleQueue[Helper | None] = SimpleQueue()
        self.idle.put(None)
        self.helpers: list[Helper] = []
        self.users, self.worked, self.ended = 0, 0.0, False

    def grow(self, processes: int) -> None:
        """Each new helper joins once it is ready, so nobody waits for it."""
        with _CHANGING:
            while not self.ended and len(self.helpers) < processes - 1:
                self.helpers.append(helper := Helper())
                Thread(target=self._enlist, args=(helper,), daemon=True).start()

    def warn(self, error: Exception) -> None:
        if not self.ended:
            warnings.warn(f"a helper process failed ({error!r}), so fewer cores are used", RuntimeWarning, stacklevel=1)

    def _enlist(self, helper: Helper) -> None:
        try:
            helper.ask(None)
        except BROKEN as error:
            self.warn(error)
        else:
            self.idle.put(helper)


_CHANGING = Lock()
_team = Team()


@contextmanager
def team() -> Iterator[Team]:
    """Helpers that are started within the block serve until the outermost one ends."""
    global _team
    with _CHANGING:
        ours = _team
        ours.users += 1
    try:
        yield ours
    finally:
        with _CHANGING:
            ours.users -= 1
            if last := not ours.users:
                ours.ended, _team = True, Team()
        for helper in ours.helpers if last else ():
            helper.end()
