"""A folder that stands alone: a model file beside copies of its data files."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder, replacing, together
from mfcl_jax.formats.model_file import plain, write_model_file
from mfcl_jax.formats.text import FilePath
from mfcl_jax.spec.model import ModelSpec

MODEL_FILE, SCENARIO_FILE = "model.toml", "scenario.toml"


def check_free(folder: FilePath, force: bool, name: str = MODEL_FILE) -> None:
    path = Path(folder, name)
    if path.exists() and not force:
        raise InputError(f"{path} already exists; choose another folder, or use --force to replace it")


def folder_settings(settings: dict[str, Any], files: Mapping[str, Path]) -> dict[str, Any]:
    """With a `[data]` that names copies of the `files`, which are by their keys in it. The first gives the title."""
    names = {key: path.name for key, path in files.items()}
    if len(set(names.values())) < len(names):
        names = {key: f"data.{key}" for key in files}
    return {"title": next(iter(files.values())).stem, "data": names, **settings}


def write_model_folder(
    folder: FilePath, spec: ModelSpec, header: str, files: Mapping[str, Path], compact: bool = False
) -> Path:
    """`spec` is of `folder_settings` for these files. The model file is written last."""
    folder, names = Path(folder), plain(spec.data)
    make_folder(folder)
    with together(sparing=files.values()):
        for key, path in files.items():
            if (folder / names[key]).resolve() != path.resolve():
                with replacing(folder / names[key]) as copy:
                    shutil.copyfile(path, copy)
        write_model_file(folder / MODEL_FILE, spec, header, compact)
    return folder / MODEL_FILE
