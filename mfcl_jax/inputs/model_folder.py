"""A folder that stands alone: a model file beside copies of its data files."""

import shutil
from pathlib import Path
from typing import Any

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder, replacing, together
from mfcl_jax.formats.model_file import validate, write_model_file
from mfcl_jax.formats.text import FilePath
from mfcl_jax.inputs.dataset import labels_beside

MODEL_FILE = "model.toml"


def check_free(folder: FilePath, force: bool) -> None:
    path = Path(folder, MODEL_FILE)
    if path.exists() and not force:
        raise InputError(f"{path} already exists; choose another folder, or use --force to replace it")


def write_model_folder(
    folder: FilePath,
    settings: dict[str, Any],
    header: str,
    frq: FilePath,
    tag: FilePath | None,
    age_length: FilePath | None,
) -> Path:
    """Nothing is written unless the settings are valid, and the model file is written last."""
    folder = Path(folder)
    given = {"frq": frq, "tag": tag, "age_length": age_length, "labels": labels_beside(frq)}
    files = {key: Path(path) for key, path in given.items() if path is not None}
    names = {key: path.name for key, path in files.items()}
    if len(set(names.values())) < len(names):
        names = {key: f"data.{key}" for key in files}
    spec = validate({"title": Path(frq).stem, "data": names, **settings}, f"the model for {frq}")
    make_folder(folder)
    with together():
        for key, path in files.items():
            if (folder / names[key]).resolve() != path.resolve():
                with replacing(folder / names[key]) as copy:
                    shutil.copyfile(path, copy)
        write_model_file(folder / MODEL_FILE, spec, header)
    return folder / MODEL_FILE
