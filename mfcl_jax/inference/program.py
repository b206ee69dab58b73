"""One compiled function, run many times on all cores.

XLA runs one call at a time in a process. So helper processes are sent the program already compiled: they trace
nothing, import none of the user's code, and give the same bits as this process would.
"""

import math
import os
import pickle
import subprocess
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any, Self

import equinox as eqx
import jax
from jax.experimental.serialize_executable import serialize

from mfcl_jax.inference.helpers import cores

SECONDS_ALONE = 2.0
"""A helper takes about this long to start, so none is called for until this process has worked as long."""
MOST_PROCESSES = 8

_BROKEN = (EOFError, OSError, ValueError, pickle.UnpicklingError)
_SET_ASIDE: list[float] = []
_CONFIGURING = Lock()
_RUNNING = Lock()
"""Two calls at once in one process can deadlock XLA."""


def device() -> Any:
    return jax.config.jax_default_device or jax.devices()[0]  # type: ignore[attr-defined]


def on_gpu() -> bool:
    return device().platform != "cpu"


class Program:
    """`function(fixed, varying)`, for trees of arrays `varying` shaped like `example`. Use it in a `with` block."""

    def __init__(
        self, function: Callable[[Any, Any], Any], fixed: Any, example: Any, processes: int = MOST_PROCESSES
    ) -> None:
        leaves, structure = jax.tree.flatten(fixed)
        self._fixed = jax.device_put([leaf for leaf in leaves if eqx.is_array(leaf)])
        others = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        arrays, varying = jax.tree.flatten(example)
        shapes = tuple(tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in each) for each in (self._fixed, arrays))
        self._processes = 1 if on_gpu() else min(processes, cores())
        layout = (function, structure, others, varying)
        self._compiled, self._serialised = _compile(layout, shapes, device(), self._processes > 1)
        self._idle: SimpleQueue[Callable[[list], list]] = SimpleQueue()
        self._idle.put(self._run_here)
        self._helpers: list[subprocess.Popen] = []
        self._worked, self._called, self._closed, self._starting = 0.0, False, False, Lock()

    @property
    def scratch_bytes(self) -> int:
        return self._compiled.memory_analysis().temp_size_in_bytes

    def __call__(self, varying: Any) -> Any:
        """The result, in NumPy arrays, from whichever process is free."""
        run = self._idle.get()
        try:
            return jax.tree.unflatten(self._compiled.out_tree, run(jax.tree.leaves(varying)))
        finally:
            self._idle.put(run)

    def map(self, items: Iterable[Any]) -> Iterator[Any]:
        """Results in order. Only a few are held at once."""
        pool, pending = ThreadPoolExecutor(self._processes), deque[Future]()
        try:
            for item in items:
                pending.append(pool.submit(self, item))
                if len(pending) > 4 * self._processes:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._closed = True
        for helper in self._helpers:
            helper.kill()
            helper.wait()
            for pipe in (helper.stdin, helper.stdout):
                with suppress(OSError):
                    pipe.close()  # type: ignore[union-attr]

    def _run_here(self, arrays: list) -> list:
        with _RUNNING:
            began = time.process_time()
            result = jax.device_get(jax.tree.leaves(self._compiled(self._fixed, arrays)))
            self._worked += time.process_time() - began
        if self._worked > SECONDS_ALONE:
            self._start_helpers()
        return result

    def _start_helpers(self) -> None:
        with self._starting:
            if self._called or self._closed:
                return
            self._called = True
            if isinstance(self._serialised, Exception):
                return self._warn(self._serialised)
            command = [sys.executable, "-P", "-m", "mfcl_jax.inference.worker"]
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "JAX_PLATFORMS": "cpu"}
            for _ in range(self._processes - 1):
                helper = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
                self._helpers.append(helper)
                Thread(target=self._enlist, args=(helper,), daemon=True).start()

    def _enlist(self, helper: subprocess.Popen) -> None:
        try:
            _ask(helper, (self._serialised, jax.device_get(self._fixed)))
        except _BROKEN as error:
            self._warn(error)
        else:
            self._idle.put(partial(self._run_there, helper))

    def _run_there(self, helper: subprocess.Popen, arrays: list) -> list:
        if helper.poll() is None:
            try:
                return _ask(helper, arrays)
            except _BROKEN as error:
                self._warn(error)
        if self._closed:
            raise RuntimeError("the program has been closed")
        return self._run_here(arrays)

    def _warn(self, error: Exception) -> None:
        if not self._closed:
            warnings.warn(f"a helper process failed ({error!r}), so fewer cores are used", RuntimeWarning, stacklevel=1)


@lru_cache(maxsize=16)
def _compile(layout: tuple, shapes: tuple, _device: Any, shared: bool) -> tuple[Any, Any]:
    """The compiled program, and if it is to be `shared`, its serialised form or the reason that it has none."""
    function, structure, others, varying_structure = layout

    def flat(fixed: list, varying: list) -> Any:
        remaining = iter(fixed)
        tree = jax.tree.unflatten(structure, [next(remaining) if leaf is None else leaf for leaf in others])
        return function(tree, jax.tree.unflatten(varying_structure, varying))

    # A program that was read from JAX's persistent cache is serialised without its machine code. So a shared one has
    # a name of its own, under which nothing is ever written there.
    flat.__name__ = "shared" if shared else "unshared"
    lowered = jax.jit(flat).lower(*map(list, shapes))
    if not shared:
        return lowered.compile(), None
    with _nothing_cached():
        compiled = lowered.compile()
    try:
        # This must come before the first run, after which XLA cannot serialise a program that sorts.
        program, arguments, result = serialize(compiled)
    except Exception as error:  # Such as a user's term that calls back into Python.
        return compiled, error
    # A helper knows none of our classes, so it is told that the result is a plain list.
    return compiled, (program, arguments, jax.tree.structure([0] * result.num_leaves))


@contextmanager
def _nothing_cached() -> Iterator[None]:
    """The setting is the whole process's, so the last thread to leave restores what the first one found."""
    name = "jax_persistent_cache_min_compile_time_secs"
    with _CONFIGURING:
        _SET_ASIDE.append(getattr(jax.config, name))
        jax.config.update(name, math.inf)
    try:
        yield
    finally:
        with _CONFIGURING:
            jax.config.update(name, _SET_ASIDE.pop())


def _ask(helper: Any, request: Any) -> Any:
    pickle.dump(request, helper.stdin, pickle.HIGHEST_PROTOCOL)
    helper.stdin.flush()
    return pickle.load(helper.stdout)
