"""Runs a study's jobs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Self

from mfcl_jax.compute.executors import check_workers, start_executor
from mfcl_jax.compute.task import Executor, Task
from mfcl_jax.inference.search.history import DEEPER
from mfcl_jax.studies.jobs import neighbours
from mfcl_jax.studies.jobs.folder import StudyFolder
from mfcl_jax.studies.jobs.job import Job
from mfcl_jax.studies.jobs.outcome import JobRecord, Outcome
from mfcl_jax.studies.jobs.progress import StudyProgress
from mfcl_jax.studies.jobs.start import Values
from mfcl_jax.studies.jobs.steps import carry_out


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
        check_workers(scheduler, workers)
        self.folder, self._scheduler, self._workers = Path(folder), scheduler, workers
        self._device = None if scheduler is None else device
        self._study, self._progress, self._held = StudyFolder(self.folder, force), StudyProgress(progress), ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        """How each job ended, in the order given. Those that failed before are tried again.

        Jobs that have a `place` then start from one another's estimates, and keep the deepest minimum.
        """
        if len({job.name.casefold() for job in jobs}) < len(jobs):
            raise ValueError("two jobs have the same name")
        wanted = {job: JobRecord(fit=job.fit_key(), steps=job.steps_key()) for job in jobs}
        outcomes = {job: kept for job in jobs if (kept := self._study.kept(job, wanted[job]))}
        with self._progress.counting(len(jobs), kept=len(outcomes)):
            for outcome in self._do({job: record for job, record in wanted.items() if job not in outcomes}):
                outcomes[outcome.job] = outcome
                self._progress.ended(outcome)
        for _ in range(neighbours.MOST_ROUNDS):
            if not (donors := neighbours.donors([outcomes[job] for job in jobs])):
                break
            self._progress.say(f"Fits to start from their neighbours' estimates: {len(donors)}")
            for outcome in self._mend(self._try(donors)):
                outcomes[outcome.job] = outcome
                self._progress.say(str(outcome.mending))
        return [outcomes[job] for job in jobs]

    def _try(self, donors: dict[Outcome, list[Outcome]]) -> dict[Outcome, tuple[Outcome, Values]]:
        """Records the attempts. For each fit that one of them bettered: the same with those attempts, and a start."""
        executor, bettered = self._executor, {}
        tasks = {
            Task(partial(neighbours.try_starts, one.job, *starts, self._device), self._study.clear(one.job)): one
            for one, starts in neighbours.starts_from(donors).items()
        }
        for task, error in executor.run(list(tasks)):
            one = tasks[task]
            if error is None:
                attempts, start = neighbours.read_attempts(task.folder, donors[one])
                record = one.record.model_copy(update={"attempts": (one.record.attempts or {}) | attempts})
                tried = replace(one, record=record)
                if tried.best_attempt[0] in attempts and tried.best_attempt[1] > DEEPER:
                    bettered[one] = tried, start  # It is recorded once it has been acted on.
                else:
                    one.note(record)
            else:
                self._progress.say(f"{one.name}: its neighbours' estimates could not be tried: {error}")
            self._study.discard(one.job)
        return bettered

    def _mend(self, bettered: dict[Outcome, tuple[Outcome, Values]]) -> Iterator[Outcome]:
        """Each new fit takes the place of the old one, under the same keys, if it is lower and can be used."""
        tasks = {}
        for one, (_, start) in bettered.items():
            job = replace(one.job, start=start, retry=False)
            tasks[Task(partial(carry_out, job, self._device), self._study.clear(job))] = one
        for task, error in self._executor.run(list(tasks)) if tasks else ():
            one, tried = tasks[task], bettered[tasks[task]][0]
            new = Outcome(one.job, task.folder, JobRecord.read(task.folder), reused=False)
            before = one.summary.objective if one.summary else math.inf
            if error or not (new.summary and new.summary.usable and new.summary.objective < before):
                self._study.discard(one.job)
                one.note(tried.record)
                continue
            history = {
                "fit": one.record.fit,
                "attempts": tried.record.attempts,
                "mended_from": tried.best_attempt[0],
                "first_objective": before if one.record.first_objective is None else one.record.first_objective,
                "cpu_seconds": one.cpu_seconds + new.cpu_seconds,
            }
            new.note(new.record.model_copy(update=history))
            yield self._study.finish(one.job, one.record, None)

    def _do(self, wanted: dict[Job, JobRecord]) -> Iterator[Outcome]:
        if not wanted:
            return
        executor = self._executor
        jobs = {
            Task(partial(carry_out, job, self._device), self._study.stage(job, record)): job
            for job, record in wanted.items()
        }
        for task, error in executor.run(list(jobs)):
            yield self._study.finish(jobs[task], wanted[jobs[task]], error)

    @cached_property
    def _executor(self) -> Executor:
        """Its workers end before the folder is given up."""
        self._held.enter_context(self._study.claimed())
        return self._held.enter_context(closing(start_executor(self._scheduler, self._workers, self._progress.say)))
