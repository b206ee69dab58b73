"""Turns MULTIFAN-CL's data files into tables, and tables into those files."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomlkit

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import together, write_text
from mfcl_jax.formats.model_file import read_model_file, tables
from mfcl_jax.formats.model_folder import MODEL_FILE
from mfcl_jax.formats.tables.biology import Biology
from mfcl_jax.formats.tables.finding import find_tables, holds_tables
from mfcl_jax.formats.tables.layout import LAYOUTS
from mfcl_jax.formats.tables.writing import write_tables
from mfcl_jax.formats.text import read_text
from mfcl_jax.inputs.copies import copy_files
from mfcl_jax.inputs.dataset import data_files, read_dataset
from mfcl_jax.multifan.files.dataset import for_multifan, multifan_files, write_multifan


def convert(
    source: Path,
    out: Path,
    *,
    tag: Path | None = None,
    age_length: Path | None = None,
    data: Path | None = None,
    force: bool = False,
) -> list[Path]:
    """Write the data in the other form, and return the files' paths.

    `source` is a .frq file, a folder or workbook of tables, or a model file, which is copied to name the new files.
    """
    is_model = source.suffix.lower() == ".toml"
    if (is_model or holds_tables(source)) and (tag or age_length):
        raise InputError(f"{source}: --tag and --age-length go only with a .frq file")
    if data and not is_model:
        raise InputError(f"{source}: --data goes only with a model file")
    files: dict[str, Any]
    if is_model:
        spec = read_model_file(source)
        files = {**data_files(spec, source, data), "age_classes": spec.population.age_classes}
    elif holds_tables(source):
        files = dict(find_tables(source))
        if "ages" in files and "biology" in files:
            files["age_classes"] = Biology(files, str(source)).age_classes
    else:
        files = multifan_files(source, tag, age_length)
    dataset = read_dataset(**files)

    # The files are made elsewhere first, since their names say whether anything would be replaced.
    with TemporaryDirectory() as scratch:
        if "frq" in files:
            made = write_tables(Path(scratch), dataset)
            for path in (out / f"{name}.csv" for name in LAYOUTS if name not in (*made, "biology")):
                if path.exists():
                    raise InputError(f"{path} would be taken for part of these data; move it, or choose another folder")
        else:
            made = write_multifan(scratch, "data", for_multifan(dataset, source))
        paths = [*made.values(), *(_repoint(source, made, Path(scratch)) if is_model else ())]
        with together(sparing=[source, *(path for kind, path in files.items() if kind != "age_classes")]):
            copy_files(paths, out, force)
    return [out / path.name for path in paths]


def _repoint(model_file: Path, made: dict[str, Path], folder: Path) -> list[Path]:
    """Copy the model file into `folder`, comments and all, to name the new files. Returns all that it needs."""
    document = tomlkit.parse(read_text(model_file))
    files: Any = document["data"]
    for kind in list(files):
        del files[kind]
    files.update({kind: path.name for kind, path in made.items()})
    starts: dict[str, Path] = {}
    for _, table in tables(document):
        if isinstance(name := table.get("start"), str):
            path = model_file.parent / name
            if starts.setdefault(path.name, path) != path:
                raise InputError(f"{model_file}: found two files of starts named {path.name}; rename one of them")
            table["start"] = path.name
    write_text(folder / MODEL_FILE, tomlkit.dumps(document))
    return [*starts.values(), folder / MODEL_FILE]
