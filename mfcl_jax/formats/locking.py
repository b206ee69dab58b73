"""One writer at a time in a folder. The system holds the lock, so it ends with its process, however that ends."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import PARTIAL, make_folder

LOCK = f"{PARTIAL}lock"
"""Named like a temporary file, so that one left by a killed process does not make its folder count as used."""
SECONDS_OF_WAITING = 2
"""Long enough for another writer to finish moving files into place."""

_held: set[tuple[int, int, str]] = set()


class FolderInUseError(InputError):
    """Another process or thread is writing in the folder."""


@contextmanager
def writing(folder: Path, *, make: bool = False, doing: str = "writing in this folder") -> Iterator[None]:
    """Keep other writers out of a folder, or refuse if one is there. The thread that holds it may enter again.

    With `make`, a missing folder is made, and is removed again if nothing was written in it.
    """
    holder = os.getpid(), threading.get_ident(), os.path.realpath(folder)
    if holder in _held:
        yield
        return
    with ExitStack() as leaving:
        if make:
            missing = [path for path in (folder, *folder.parents) if not path.exists()]
            make_folder(folder)
            for path in reversed(missing):
                leaving.callback(_remove_if_empty, path)
        # Anyone who may write in the folder may take over a lock file that was left there.
        lock = FileLock(Path(holder[2], LOCK), timeout=SECONDS_OF_WAITING, mode=0o666)
        try:
            if folder.is_dir():
                lock.acquire()
                leaving.callback(_release, lock)
        except Timeout:
            raise FolderInUseError(f"{folder}: another process is {doing}; try again when it has finished") from None
        except (OSError, NotImplementedError):
            pass  # The folder is read-only, which a write will report, or its file system has no locks.
        _held.add(holder)
        leaving.callback(_held.discard, holder)
        yield


def _release(lock: FileLock) -> None:
    """The file goes while it is still locked. filelock notices that in a process that was waiting for it."""
    with suppress(OSError):  # Windows cannot remove an open file; there filelock does so afterwards.
        Path(lock.lock_file).unlink()
    lock.release()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
