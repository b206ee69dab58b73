"""One compiled function, run many times on all cores."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Lock, Timer
from typing import Any

import jax
import numpy as np

from mfcl_jax.compute.compilation import compiled
from mfcl_jax.compute.helpers import BROKEN, MOST_PROCESSES, Helper, Team, cores, team

SECONDS_ALONE = 0.7
"""A helper takes a second or two to start, so none is called for until there has been this much work to share."""
AHEAD = 100
"""The most results that wait for an earlier one, as they do while a helper loads the program."""

_RUNNING = Lock()
"""Two calls at once in one process can deadlock XLA."""


class Program:
    """`function(fixed, varying)`, for trees of arrays `varying` shaped like `example`. Results are in NumPy arrays."""

    def __init__(self, function: Callable[[Any, Any], Any], fixed: Any, example: Any) -> None:
        self._compiled, self._fixed = compiled(function, fixed, example)

    @property
    def scratch_bytes(self) -> int:
        return self._compiled.run.memory_analysis().temp_size_in_bytes

    def __call__(self, varying: Any) -> Any:
        with _RUNNING:
            leaves = [np.asarray(leaf) for leaf in self._compiled.run(self._fixed, jax.tree.leaves(varying))]
        return jax.tree.unflatten(self._compiled.result, leaves)

    def map(self, items: Iterable[Any], processes: int = MOST_PROCESSES) -> Iterator[Any]:
        """Results in order, each from whichever process is free."""
        processes = 1 if self._compiled.code is None else min(processes, cores())
        if processes == 1:
            yield from map(self, items)
            return
        with team() as ours:
            pool, pending, began = ThreadPoolExecutor(processes), deque[Future](), time.monotonic()
            call = Timer(max(SECONDS_ALONE - ours.worked, 0), ours.grow, [processes])
            call.start()
            try:
                for item in items:
                    pending.append(pool.submit(self._anywhere, ours, item))
                    if len(pending) > AHEAD:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                call.cancel()
                ours.worked += time.monotonic() - began
                pool.shutdown(wait=False, cancel_futures=True)

    def _anywhere(self, ours: Team, varying: Any) -> Any:
        while True:
            helper, alive = ours.idle.get(), True
            try:
                if ours.ended:
                    raise RuntimeError("the work has been called off")
                return self(varying) if helper is None else self._there(helper, varying)
            except BROKEN as error:
                if helper is None:
                    raise
                alive = False
                ours.warn(error)
            finally:
                if alive:
                    ours.idle.put(helper)

    def _there(self, helper: Helper, varying: Any) -> Any:
        _, result, key, code = self._compiled
        fixed = None if helper.holds.get(key) is self else [np.asarray(array) for array in self._fixed]
        leaves = helper.ask((key, None if key in helper.holds else code, fixed, jax.tree.leaves(varying)))
        helper.holds[key] = self
        return jax.tree.unflatten(result, leaves)
