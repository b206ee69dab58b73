"""A study's folder. A job works under `unfinished`, and takes the place of any earlier one only when it is whole."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import PARTIAL, make_folder
from mfcl_jax.results.run_folder import SUMMARY, UNFINISHED
from mfcl_jax.results.stored import read_entries, write_entries
from mfcl_jax.studies.jobs.job import Job
from mfcl_jax.studies.jobs.outcome import RECORD, JobRecord, Outcome

MARKER = "study.json"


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
        """Two runs at once would mix their results. The lock ends with the process, however that ends."""
        make_folder(self.path)
        if not (self.path / MARKER).exists():
            write_entries(self.path / MARKER, {})
        with (self.path / MARKER).open("rb+") as marker:
            if sys.platform != "win32":
                import fcntl

                with suppress(OSError):  # Some network file systems have no locks.
                    try:
                        fcntl.flock(marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    except BlockingIOError:
                        raise InputError(f"{self.path}: another process is running this study") from None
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
                record = JobRecord(fit=wanted.fit)
            record.model_copy(update={"steps": ""}).write(staged)
        return staged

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
        with suppress(OSError):
            for parent in staged.relative_to(self.path).parents[:-1]:
                (self.path / parent).rmdir()
        return Outcome(job, finished, record, reused=False)


def _remove(folder: Path) -> None:
    """The record goes first, so that half a folder never passes for a whole one."""
    if folder.exists():
        (folder / RECORD).unlink(missing_ok=True)
        shutil.rmtree(folder)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from error
