"""Writes that leave either the old file or the whole new one, even if the process dies or the disk fills."""

import glob
import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.formats.overwriting import check_inputs_are_spared

PARTIAL = ".partial-"
ABANDONED_AFTER_SECONDS = 3600

_waiting: ContextVar[dict[Path, Path] | None] = ContextVar("waiting", default=None)


@contextmanager
def together(sparing: Iterable[str | os.PathLike[str] | None] = ()) -> Iterator[None]:
    """Files that must agree: none written in this block replaces its old one until all are whole.

    They then move in the order in which they were written. None moves if any would replace a file in `sparing`.
    """
    if (outer := _waiting.get()) is not None:
        yield
        check_inputs_are_spared(outer, sparing)
        return
    waiting: dict[Path, Path] = {}
    token = _waiting.set(waiting)
    try:
        yield
        check_inputs_are_spared(waiting, sparing)
        for path, temporary in waiting.items():
            with _naming(path):
                temporary.replace(path)
    finally:
        _waiting.reset(token)
        for temporary in waiting.values():
            _discard(temporary)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives a temporary path to write to, which takes the place of `path` if the block ends well."""
    path, waiting = Path(path), _waiting.get()
    if not path.name or path.is_dir():
        raise InputError(f"{path}: this is a folder, expected the name of a file to write")
    temporary = path.with_name(f"{PARTIAL}{os.getpid()}-{path.name}")
    _discard_abandoned(path)
    try:
        with _naming(path):
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if waiting is None:
                temporary.replace(path)
            else:
                waiting[path] = temporary
    except BaseException:
        _discard(temporary)
        raise


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error


def _discard(temporary: Path) -> None:
    with suppress(OSError):
        temporary.unlink()


def _discard_abandoned(path: Path) -> None:
    """A process that is killed leaves its temporary file. A recent one may be another process's, still in use."""
    with suppress(OSError):
        for temporary in path.parent.glob(f"{PARTIAL}*-{glob.escape(path.name)}"):
            if time.time() - temporary.stat().st_mtime > ABANDONED_AFTER_SECONDS:
                temporary.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: str | os.PathLike[str], entries: Mapping[str, Any]) -> None:
    """One entry to a line, so that a long array neither hides the next name nor takes a line for each number."""
    lines = (
        f"{json.dumps(name)}: {json.dumps(value, default=lambda array: np.asarray(array).tolist())}"
        for name, value in entries.items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
