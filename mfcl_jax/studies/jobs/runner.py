"""Runs a study's jobs, and keeps their folders.

A job works under `unfinished`, and its folder takes the place of any earlier one only when it is whole.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Self

import psutil

from mfcl_jax.devices import on_gpu
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder
from mfcl_jax.inference.helpers import cores
from mfcl_jax.results.run_folder import SUMMARY, UNFINISHED
from mfcl_jax.results.stored import read_entries, write_entries
from mfcl_jax.studies.execution.cluster import Cluster
from mfcl_jax.studies.execution.processes import LocalProcesses
from mfcl_jax.studies.execution.task import Executor, Task, ThisProcess
from mfcl_jax.studies.jobs.job import Job
from mfcl_jax.studies.jobs.outcome import RECORD, JobRecord, Outcome
from mfcl_jax.studies.jobs.progress import StudyProgress
from mfcl_jax.studies.jobs.steps import carry_out

MARKER = "study.json"
BYTES_FOR_A_WORKER = 2 << 30


class Runner:
    """Use it in a `with` block. Its workers start when there is first something to do, and last until the block ends.

    Args:
        folder: The study's folder.
        scheduler: The address of a Dask scheduler. Without it, jobs run on this machine.
        workers: How many jobs run at once on this machine. With 1, they run in this process.
        device: "cpu" or "gpu", for a scheduler's workers. On this machine, jobs use the device of this process.
        force: Do finished jobs again, and accept a folder that holds something other than a study.
    """

    def __init__(
        self,
        folder: str | Path,
        scheduler: str | None = None,
        workers: int | None = None,
        device: str | None = None,
        force: bool = False,
        progress: bool = True,
    ) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("give a scheduler or a number of workers, not both: a scheduler has workers of its own")
        if workers is not None and workers < 1:
            raise InputError(f"workers: found {workers}, expected 1 or more")
        self.folder, self._scheduler, self._workers, self._force = Path(folder), scheduler, workers, force
        self._device = None if scheduler is None else device
        self._progress = StudyProgress(progress)
        self._executor: Executor | None = None
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder}: this is a file, expected a folder for the study")
        if not force and self.folder.exists() and any(self.folder.iterdir()) and not (self.folder / MARKER).exists():
            raise InputError(
                f"{self.folder}: this folder is not empty, and holds no study; give --force to write in it"
            )

        if not force and (self.folder / MARKER).exists():
            read_entries(self.folder / MARKER)  # It refuses the study of a later release.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor is not None:
            self._executor.close()

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        """How each job ended, in the order given. Those that failed before are tried again."""
        if len({job.name.casefold() for job in jobs}) < len(jobs):
            raise ValueError("two jobs have the same name")
        wanted = {job.name: JobRecord(fit=job.fit_key(), steps=job.steps_key()) for job in jobs}
        outcomes = {job.name: kept for job in jobs if (kept := self._kept(job, wanted[job.name]))}
        waiting = {self.folder / UNFINISHED / job.name: job for job in jobs if job.name not in outcomes}
        with self._progress.counting(len(jobs), kept=len(outcomes)):
            for task, error in self._do(waiting, wanted) if waiting else ():
                job = waiting[task.folder]
                outcomes[job.name] = self._finish(job, task.folder, wanted[job.name], error)
                self._progress.ended(outcomes[job.name])
        return [outcomes[job.name] for job in jobs]

    def _do(self, waiting: dict[Path, Job], wanted: dict[str, JobRecord]) -> Iterator[tuple[Task, str | None]]:
        executor = self._executor = self._executor or self._start()
        make_folder(self.folder)
        write_entries(self.folder / MARKER, {})
        for folder, job in waiting.items():
            self._stage(job, folder, wanted[job.name].fit)
        return executor.run([Task(partial(carry_out, job, self._device), folder) for folder, job in waiting.items()])

    def _start(self) -> Executor:
        if self._scheduler is not None:
            return Cluster(self._scheduler, self._progress.say)
        count = 1 if on_gpu() else self._workers or min(cores(), _workers_in_memory())
        return ThisProcess() if count == 1 else LocalProcesses(count, cores())

    def _kept(self, job: Job, wanted: JobRecord) -> Outcome | None:
        folder = self.folder / job.name
        record = JobRecord.read(folder)
        whole = all((folder / name).exists() for name in (SUMMARY, "status.csv", "population.csv"))
        if self._force or not whole or (record.fit, record.steps) != (wanted.fit, wanted.steps):
            return None
        return Outcome(job, folder, record, reused=True)

    def _stage(self, job: Job, staged: Path, fit_key: str) -> None:
        """Leave what can be used again: an interrupted attempt, or else the same fit with other steps after it."""
        if not self._force and JobRecord.read(staged).fit == fit_key:
            return
        finished = self.folder / job.name
        with _writing(staged):
            shutil.rmtree(staged, ignore_errors=True)
            make_folder(staged)
            record = JobRecord.read(finished)
            if not self._force and record.fit == fit_key and record.steps != job.steps_key():
                shutil.copytree(finished, staged, dirs_exist_ok=True, ignore=shutil.ignore_patterns(RECORD))
            else:
                record = JobRecord(fit=fit_key)
            record.model_copy(update={"steps": ""}).write(staged)

    def _finish(self, job: Job, staged: Path, wanted: JobRecord, error: str | None) -> Outcome:
        record = JobRecord.read(staged).model_copy(update={"error": error, "steps": "" if error else wanted.steps})
        record.write(staged)
        if error:
            return Outcome(job, staged, record, reused=False)
        folder = self.folder / job.name
        with _writing(folder):
            (folder / RECORD).unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
            make_folder(folder.parent)
            staged.rename(folder)
        with suppress(OSError):
            for parent in staged.relative_to(self.folder).parents[:-1]:
                (self.folder / parent).rmdir()
        return Outcome(job, folder, record, reused=False)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from error


def _workers_in_memory() -> int:
    return max(psutil.virtual_memory().total // BYTES_FOR_A_WORKER, 1)
