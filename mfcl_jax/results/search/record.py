"""The descents of a search that has not finished. Each has a folder of its own, in which its worker leaves it."""

import shutil
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path

import numpy as np

from mfcl_jax import __version__
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder
from mfcl_jax.inference.search.trial import End
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.results.fingerprint import fingerprint
from mfcl_jax.results.stored import damaged, read_arrays, read_entries, write_arrays, write_entries

END = "end.npz"
AFRESH = "start afresh with --force"


class Record:
    """Making one claims the folder for this model. Without `resume`, whatever it held is dropped."""

    def __init__(self, path: Path, model: Assembly, resume: bool) -> None:
        self.path, self._size = path, model.n_parameters
        marker, key = path / "search.json", {"release": __version__, "model": fingerprint(model)}
        if not resume:
            shutil.rmtree(path, ignore_errors=True)
        if marker.exists() and read_entries(marker) != key:
            raise InputError(f"{marker}: it is from another model, other data or another release; {AFRESH}")
        make_folder(path)
        write_entries(marker, key)

    def folder(self, number: int) -> Path:
        make_folder(folder := self.path / f"descent-{number}")
        return folder

    def finished(self) -> dict[int, End]:
        return {one.number: one for one in (self.read(path.parent) for path in self.path.glob(f"descent-*/{END}"))}

    def read(self, folder: Path) -> End:
        try:
            descent = End.of(read_arrays(folder / END, AFRESH))
        except (KeyError, ValueError):
            raise damaged(folder / END, AFRESH) from None
        if descent.vector.shape != (self._size,):
            raise damaged(folder / END, AFRESH)
        return descent


def write_descent(folder: Path, descent: End) -> None:
    write_arrays(folder / END, descent.arrays())


def stacked(descents: Iterable[End]) -> dict[str, np.ndarray]:
    rows = [descent.arrays() for descent in descents]
    return {field.name: np.array([row[field.name] for row in rows]) for field in fields(End)}


def unstacked(arrays: Mapping[str, np.ndarray]) -> list[End]:
    return [End.of(dict(zip(arrays, row, strict=True))) for row in zip(*arrays.values(), strict=True)]
