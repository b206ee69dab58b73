"""Copies data files into the folder that a command writes."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder, replacing, together


def copy_files(sources: Iterable[Path], folder: Path, force: bool) -> None:
    """Each keeps its name. One that is already the folder's own is left alone."""
    named = {folder / source.name: source for source in sources}
    copies = {path: source for path, source in named.items() if path.resolve() != source.resolve()}
    if not force and (taken := [path for path in copies if path.exists()]):
        raise InputError(f"{taken[0]} already exists; choose another folder, or use --force to replace it")
    make_folder(folder)
    with together(sparing=named.values()):
        for path, source in copies.items():
            with replacing(path) as temporary:
                shutil.copyfile(source, temporary)
