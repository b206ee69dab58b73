"""A piece of work on a folder, and doing it in this process."""

import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from mfcl_jax.compute import batched_calls
from mfcl_jax.errors import InputError

Work = Callable[[Path, int | None], None]
"""Takes a folder, in which it leaves its results, and the most cores that it may use. It must be picklable."""


@dataclass(frozen=True, eq=False)
class Task:
    work: Work
    folder: Path


Ending = tuple[Task, str | None]
"""A task, and why it failed if it did."""


class Executor(Protocol):
    @property
    def slots(self) -> int:
        """How many calls of `run`, from as many threads, would be at work at once."""

    def run(self, tasks: Sequence[Task]) -> Iterator[Ending]:
        """Each task as it ends. One that fails does not stop the rest."""

    def close(self) -> None: ...


def attempt(work: Work, folder: Path, cores: int | None = None) -> str | None:
    """Why it failed, if it did. The first line gives the cause, and a fault of ours is followed by its traceback."""
    try:
        work(folder, cores)
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}\n{traceback.format_exc()}"
    return None


class ThisProcess:
    """One task after another."""

    slots = 1

    def run(self, tasks: Sequence[Task]) -> Iterator[Ending]:
        for task in tasks:
            yield task, attempt(task.work, task.folder)

    def close(self) -> None:
        """It holds nothing."""


class Batched(ThisProcess):
    """Several tasks at once, whose fits share each call to a GPU."""

    def run(self, tasks: Sequence[Task]) -> Iterator[Ending]:
        with warnings.catch_warnings():  # The tasks' own changes to the filters overlap, and would outlast them.
            for number, error in batched_calls.together([partial(attempt, task.work, task.folder) for task in tasks]):
                yield tasks[number], error
