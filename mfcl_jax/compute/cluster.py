"""Tasks on a Dask cluster. A task's folder travels there and back, so the workers need no shared disk."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from mfcl_jax import __version__
from mfcl_jax.compute import pickling
from mfcl_jax.compute.pool import Pool
from mfcl_jax.compute.processes import attempt_in, one_thread
from mfcl_jax.compute.task import Ending, Task
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder, replacing

SECONDS_TO_CONNECT = 30
IDLE_SECONDS = 600
"""A Dask worker outlives the study, and should not hold the memory of its compiled programs for ever."""

Files = dict[str, bytes]

_POOL = Pool(one_thread(), IDLE_SECONDS)
"""In a Dask worker. JAX can deadlock if two of its threads call it, so each hands its task to a process."""


class Cluster:
    """The scheduler at `address`. It gives the tasks of a worker that dies to the others."""

    def __init__(self, address: str, say: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'mfcl-jax[cluster]'") from None
        try:
            self._client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{address}: expected a running Dask scheduler, such as tcp://host:8786: {error}"
            ) from None
        self._say = say

    @property
    def slots(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def run(self, tasks: Sequence[Task]) -> Iterator[Ending]:
        from distributed import as_completed

        if not self._client.nthreads():
            self._say("Waiting for a worker to join the scheduler")
        pending = {}
        for task in tasks:
            arguments = (pickling.dumps(task.work), _read(task.folder), __version__)
            pending[self._client.submit(_do_remotely, *arguments, key=f"mfcljax-{uuid4().hex}")] = task
        for future in as_completed(list(pending), loop=self._client.loop):
            task = pending.pop(future)
            try:
                error, files = future.result()
            except Exception as fault:
                error = f"Dask could not run it: {type(fault).__name__}: {fault}"
            else:
                _write(task.folder, files)
            future.release()
            yield task, error

    def close(self) -> None:
        self._client.close()


def _do_remotely(work: bytes, files: Files, release: str) -> tuple[str | None, Files]:
    from distributed import get_worker

    if release != __version__:
        return f"a worker has mfcl-jax {__version__}, expected {release}", files
    with TemporaryDirectory(dir=get_worker().local_directory) as scratch:
        _write(Path(scratch), files)
        return attempt_in(_POOL, work, Path(scratch), cores=1), _read(Path(scratch))


def _read(folder: Path) -> Files:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    """Make the folder hold just these. They arrive in order of name, inputs first, and so a run's summary last."""
    for path in sorted(folder.rglob("*"), reverse=True):
        if path.is_file() and path.relative_to(folder).as_posix() not in files:
            path.unlink()
        elif path.is_dir() and not any(path.iterdir()):
            path.rmdir()
    for name in sorted(files, key=lambda name: ("/" not in name, name)):
        make_folder((folder / name).parent)
        with replacing(folder / name) as temporary:
            temporary.write_bytes(files[name])
