"""Many fits at once on one GPU: their calls of the same shape are stacked, and made as one with `vmap`.

Each task has a thread, but only as a place to wait. One runs at a time, until it makes a call or ends.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter
from queue import SimpleQueue
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from mfcl_jax.compute.devices import largest_batch
from mfcl_jax.compute.program import Program

WIDTH = 16
_here = threading.local()


class _Call(NamedTuple):
    """`fixed` is the function, with those of its arguments that are not arrays."""

    fixed: tuple[Callable[..., Any], Any]
    arrays: Any

    @property
    def shape(self) -> tuple:
        leaves, structure = jax.tree.flatten(self)
        return structure, tuple((x.shape, x.dtype) if eqx.is_array(x) else x for x in leaves)


class _Ended(NamedTuple):
    result: Any
    error: BaseException | None = None


class _CalledOff(BaseException):
    """It unwinds a task that is still waiting when the rest are given up."""


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """The compiled function's result. Within `together`, it is made in a batch with other tasks' calls."""
    arrays, others = eqx.partition(arguments, eqx.is_array)
    request, thread = _Call((function, others), arrays), getattr(_here, "thread", None)
    return _alone(request) if thread is None else thread.wait_for(request)


def together(tasks: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
    """Each task's number and result, as it ends."""
    unstarted, width = deque(enumerate(tasks)), min(WIDTH, len(tasks))
    waiting: dict[_TaskThread, _Call] = {}
    try:
        while unstarted or waiting:
            if unstarted and len(waiting) < width:
                replies: dict[_TaskThread, Any] = {_TaskThread(*unstarted.popleft()): None}
            else:
                shapes = {thread: request.shape for thread, request in waiting.items()}
                commonest = max(shapes.values(), key=list(shapes.values()).count)
                alike = [thread for thread in waiting if shapes[thread] == commonest]
                replies = dict(zip(alike, _stacked([waiting[thread] for thread in alike], width), strict=False))
            for thread, reply in replies.items():
                waiting.pop(thread, None)
                if isinstance(news := thread.resume(reply), _Call):
                    waiting[thread] = news
                elif news.error is not None:
                    raise news.error
                else:
                    yield thread.number, news.result
    finally:
        for thread in waiting:
            thread.resume(_CalledOff())


class _TaskThread:
    def __init__(self, number: int, task: Callable[[], Any]) -> None:
        self.number, self._replies, self._news = number, SimpleQueue[Any](), SimpleQueue[_Call | _Ended]()
        threading.Thread(target=self._work, args=(task,), daemon=True).start()

    def resume(self, reply: Any) -> _Call | _Ended:
        self._replies.put(reply)
        return self._news.get()

    def wait_for(self, request: _Call) -> Any:
        self._news.put(request)
        if isinstance(reply := self._replies.get(), BaseException):
            raise reply
        return reply

    def _work(self, task: Callable[[], Any]) -> None:
        _here.thread = self
        self._replies.get()
        try:
            self._news.put(_Ended(task()))
        except BaseException as error:
            self._news.put(_Ended(None, error))


def _stacked(requests: list[_Call], width: int) -> list[Any]:
    """Results for as many as fit in memory. The batch is padded to one width, so that it is compiled once."""

    def arrays(size: int) -> Any:
        return jax.tree.map(lambda *leaves: jnp.stack(leaves), *[each.arrays for each in (requests * size)[:size]])

    try:
        if len(requests) == 1:
            return [_alone(requests[0])]
        size, program = largest_batch(lambda size: Program(_each, requests[0].fixed, arrays(size)), width)
        results = program(arrays(size))
    except Exception as error:  # It is raised in the tasks, so that those of other shapes go on.
        return [error] * len(requests)
    return [jax.tree.map(itemgetter(number), results) for number in range(min(size, len(requests)))]


def _alone(request: _Call) -> Any:
    return Program(_one, *request)(request.arrays)


def _one(fixed: tuple[Callable[..., Any], Any], arrays: Any) -> Any:
    return fixed[0](*eqx.combine(arrays, fixed[1]))


def _each(fixed: tuple[Callable[..., Any], Any], arrays: Any) -> Any:
    return jax.vmap(partial(_one, fixed))(arrays)
