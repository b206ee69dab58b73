"""A study's folder. A job works under `unfinished`, and takes the place of any earlier one only when it is whole."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import PARTIAL, make_folder
from mfcl_jax.formats.locking import writing
from mfcl_jax.results.run_folder import SUMMARY, UNFINISHED
from mfcl_jax.results.stored import read_entries, write_entries
from mfcl_jax.studies.jobs.job import Job
from mfcl_jax.studies.jobs.outcome import RECORD, JobRecord, Outcome

MARKER = "study.json"


def holding_study(path: Path) -> AbstractContextManager[None]:
    """Hold a study's folder from before its fits are looked at until its tables are written."""
    return writing(path, make=True, doing="running this study")


def job_folders(path: Path, jobs: Iterable[Job]) -> list[Path]:
    """What running these jobs in the study's folder may remove."""
    return [parent / job.name for job in jobs for parent in (path, path / UNFINISHED)]


class StudyFolder:
    """With `force`, nothing in it is used again, and it may hold something other than a study."""

    def __init__(self, path: Path, force: bool) -> None:
        self.path, self._force = path, force
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: this is a file, expected a folder for the study")
        if (path / MARKER).exists():
            read_entries(path / MARKER)  # It refuses the study of a later release.
        elif not force and path.exists() and any(not entry.name.startswith(PARTIAL) for entry in path.iterdir()):
            raise InputError(f"{path}: this folder is not empty, and holds no study; give --force to write in it")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Two runs at once would mix their results."""
        with holding_study(self.path):
            if not (self.path / MARKER).exists():
                write_entries(self.path / MARKER, {})
            yield

    def kept(self, job: Job, wanted: JobRecord) -> Outcome | None:
        """The job's outcome, if it has been done just as it is wanted."""
        folder = self.path / job.name
        record = JobRecord.read(folder)
        whole = all((folder / name).exists() for name in (SUMMARY, "status.csv", "population.csv"))
        if self._force or not whole or (record.fit, record.steps) != (wanted.fit, wanted.steps):
            return None
        return Outcome(job, folder, record, reused=True)

    def stage(self, job: Job, wanted: JobRecord) -> Path:
        """Where the job works. It finds there an interrupted attempt, or the same fit with other steps after it."""
        staged, finished = self.path / UNFINISHED / job.name, self.path / job.name
        if not self._force and JobRecord.read(staged).fit == wanted.fit:
            return staged
        with _writing(staged):
            _remove(staged)
            make_folder(staged)
            record = JobRecord.read(finished)
            if not self._force and record.fit == wanted.fit and record.steps != wanted.steps:
                shutil.copytree(finished, staged, dirs_exist_ok=True, ignore=shutil.ignore_patterns(RECORD))
            else:
                record = JobRecord(fit=wanted.fit, attempts={})
            record.model_copy(update={"steps": ""}).write(staged)
        return staged

    def clear(self, job: Job) -> Path:
        """An empty folder in which to work on a job that has finished. No later run takes it for the job's fit."""
        staged = self.path / UNFINISHED / job.name
        with _writing(staged):
            _remove(staged)
            make_folder(staged)
        return staged

    def discard(self, job: Job) -> None:
        staged = self.path / UNFINISHED / job.name
        with _writing(staged):
            _remove(staged)
        self._tidy(staged)

    def finish(self, job: Job, wanted: JobRecord, error: str | None) -> Outcome:
        """A job that failed stays where it worked."""
        staged, finished = self.path / UNFINISHED / job.name, self.path / job.name
        record = JobRecord.read(staged).model_copy(update={"error": error, "steps": "" if error else wanted.steps})
        record.write(staged)
        if error:
            return Outcome(job, staged, record, reused=False)
        with _writing(finished):
            _remove(finished)
            make_folder(finished.parent)
            staged.rename(finished)
        self._tidy(staged)
        return Outcome(job, finished, record, reused=False)

    def _tidy(self, staged: Path) -> None:
        with suppress(OSError):
            for parent in staged.relative_to(self.path).parents[:-1]:
                (self.path / parent).rmdir()


def _remove(folder: Path) -> None:
    """The record goes first, so that half a folder never passes for a whole one."""
    if folder.exists():
        with writing(folder):  # Someone may be adding to this run by hand.
            (folder / RECORD).unlink(missing_ok=True)
        shutil.rmtree(folder)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from error
