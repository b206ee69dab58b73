"""A worker process: it does the tasks that arrive on its standard input, and ends when that does."""

import os
import pickle
import signal
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import BinaryIO

from mfcl_jax.compute.task import attempt

IDLE_SECONDS = 600
"""A Dask worker outlives the study, and should not hold the memory of its compiled programs for ever."""


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent deals with an interruption.
    requests, replies = os.fdopen(os.dup(sys.stdin.fileno()), "rb"), os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a task prints must not pass for a reply.
    waiting: SimpleQueue[tuple[bytes, Path, int]] = SimpleQueue()
    Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    while True:
        work, folder, cores = waiting.get(timeout=IDLE_SECONDS)
        pickle.dump(attempt(partial(_unpack_and_do, work), folder, cores), replies)
        replies.flush()


def _listen(requests: BinaryIO, waiting: SimpleQueue) -> None:
    """The input ends when the parent does, however it dies. Then so does this process, even in the middle of a task."""
    try:
        while True:
            waiting.put(pickle.load(requests))
    finally:
        os._exit(0)


def _unpack_and_do(work: bytes, folder: Path, cores: int | None) -> None:
    pickle.loads(work)(folder, cores)


if __name__ == "__main__":
    with suppress(Empty, BrokenPipeError):
        serve()
    os._exit(0)
