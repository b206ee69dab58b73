"""Keeps compiled programs on disk, so that a model is compiled once and not in every process.

JAX decides what to keep, and under which key. Its own files are written in place and are never repaired, so a kill or
a full disk would leave an entry that fails in every later run. Ours are written whole, and checked when they are read.
"""

import hashlib
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import replacing

VARIABLE = "MFCL_JAX_CACHE"
MOST_BYTES = 1 << 30
SUFFIX = ".compiled"
DIGEST_BYTES = hashlib.sha256().digest_size

_config: Any = jax.config


class Store:
    """A folder of entries, of which the least recently used make way for new ones. Any fault is only a miss."""

    def __init__(self, folder: str | Path) -> None:
        self._path = Path(folder)  # JAX reads it by this name.

    def get(self, key: str) -> bytes | None:
        path = self._entry(key)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        digest, value = content[:DIGEST_BYTES], content[DIGEST_BYTES:]
        if digest != _digest(path, value):
            return None
        with suppress(OSError):
            os.utime(path)
        return value

    def put(self, key: str, value: bytes) -> None:
        given = _config.jax_compilation_cache_max_size
        path, room = self._entry(key), (MOST_BYTES if given < 0 else given) - DIGEST_BYTES - len(value)
        if room < 0:
            return
        with suppress(OSError, InputError):
            # An entry is machine code, so nobody else may write here.
            self._path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._shrink_to(room)
            with replacing(path) as temporary:
                temporary.write_bytes(_digest(path, value) + value)

    def _entry(self, key: str) -> Path:
        return self._path / f"{key}-{_processor()}{SUFFIX}"

    def _shrink_to(self, room: int) -> None:
        entries = {}
        for path in self._path.glob(f"*{SUFFIX}"):
            with suppress(FileNotFoundError):  # Another process is making room too.
                entries[path] = path.stat()
        for path in sorted(entries, key=lambda path: -entries[path].st_mtime):
            room -= entries[path].st_size
            if room < 0:
                path.unlink(missing_ok=True)


@cache
def enable() -> None:
    """Give JAX our folder, unless it has one already or the user has turned the cache off."""
    chosen = os.environ.get(VARIABLE, "")
    if chosen.lower() == "off" or _config.jax_compilation_cache_dir is not None:
        return
    try:
        # JAX has no public way to replace its files. With a release that lacks this one, nothing is kept.
        from jax._src import compilation_cache

        theirs = compilation_cache.get_file_cache
        folder = str(Path(chosen or platformdirs.user_cache_dir("mfcl-jax", appauthor=False)).expanduser().absolute())
    except (ImportError, AttributeError, RuntimeError):  # The last is for a user with no home.
        return
    compilation_cache.get_file_cache = lambda path: (Store(path), path) if path == folder else theirs(path)  # type: ignore[assignment, return-value]
    _config.update("jax_compilation_cache_dir", folder)


def store() -> Store | None:
    """Where programs are kept at present, if anywhere."""
    folder = _config.jax_compilation_cache_dir
    return Store(folder) if folder and _config.jax_enable_compilation_cache and "://" not in folder else None


@contextmanager
def cold() -> Iterator[None]:
    """Nothing is read from the cache or written to it, so that compilation can be timed."""
    enabled = _config.jax_enable_compilation_cache
    _config.update("jax_enable_compilation_cache", False)
    reset_cache()
    try:
        yield
    finally:
        _config.update("jax_enable_compilation_cache", enabled)
        reset_cache()


def _digest(path: Path, value: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + value).digest()


@cache
def _processor() -> str:
    """The machines of a cluster share a home folder, and code for one processor may not run on another."""
    features = ""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return hashlib.sha256(f"{platform.machine()} {features or platform.processor()}".encode()).hexdigest()[:8]
