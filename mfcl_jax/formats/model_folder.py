"""A folder that stands alone: a model file beside copies of its data files."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder, replacing, together
from mfcl_jax.formats.model_file import validate, write_model_file
from mfcl_jax.formats.text import FilePath

MODEL_FILE = "model.toml"


def check_free(folder: FilePath, force: bool) -> None:
    path = Path(folder, MODEL_FILE)
    if path.exists() and not force:
        raise InputError(f"{path} already exists; choose another folder, or use --force to replace it")


def write_model_folder(folder: FilePath, settings: dict[str, Any], header: str, files: Mapping[str, Path]) -> Path:
    """`files` are by their keys in `[data]`, and the first gives the model its title.

    Nothing is written unless the settings are valid, and the model file is written last.
    """
    folder, first = Path(folder), next(iter(files.values()))
    names = {key: path.name for key, path in files.items()}
    if len(set(names.values())) < len(names):
        names = {key: f"data.{key}" for key in files}
    spec = validate({"title": first.stem, "data": names, **settings}, f"the model for {first}")
    make_folder(folder)
    with together(sparing=files.values()):
        for key, path in files.items():
            if (folder / names[key]).resolve() != path.resolve():
                with replacing(folder / names[key]) as copy:
                    shutil.copyfile(path, copy)
        write_model_file(folder / MODEL_FILE, spec, header)
    return folder / MODEL_FILE
