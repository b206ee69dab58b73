"""An assessment's data files, read together and checked against one another."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.age_length import read_age_length, write_age_length
from mfcl_jax.multifan.files.frq import Frq, read_frq, write_frq
from mfcl_jax.multifan.files.labels import read_labels, write_labels
from mfcl_jax.multifan.files.tag import read_tag, write_tag
from mfcl_jax.spec.model import ModelSpec
from mfcl_jax.spec.stock import DataFiles


def data_files(spec: ModelSpec, model_file: Path, folder: FilePath | None) -> dict[str, Any]:
    """The path of each file in the model's `[data]`, as the arguments of `read_dataset`."""
    if spec.data is None:
        raise InputError(f"{model_file}: data: this section is required, to name a .frq file or tables")
    return {kind: find_file(name, model_file, folder) for kind, name in spec.data if name is not None}


def unused_tables(spec: ModelSpec, model_file: Path, folder: FilePath | None) -> list[str]:
    """A warning for each table that lies beside the model's own, but is of a kind that its `[data]` does not name."""
    files = data_files(spec, model_file, folder)
    if "catch" not in files:
        return []
    paths = {kind: files["catch"].with_name(f"{kind}.csv") for kind in DataFiles.model_fields if kind not in files}
    return [f"{path} is not used; name it as data.{kind} to use it" for kind, path in paths.items() if path.exists()]


def find_file(name: str, model_file: Path, folder: FilePath | None) -> Path:
    """Under `folder`, a file is looked for by its path in the model file, and then by its bare name."""
    if folder is None:
        return model_file.parent / name
    nested = Path(folder, name)
    inside = not Path(name).is_absolute() and ".." not in Path(name).parts
    return nested if inside and nested.exists() else Path(folder, Path(name).name)


def read_dataset(
    frq: FilePath | None = None,
    tag: FilePath | None = None,
    age_length: FilePath | None = None,
    labels: FilePath | None = None,
    *,
    age_classes: int | None = None,
    **tables: FilePath,
) -> Dataset:
    """Read the files that a model's `[data]` names: tables, or a .frq file and those that go with it."""
    if frq is None:
        from mfcl_jax.formats.tables.reading import read_tables

        return read_tables(tables, age_classes)
    return complete_dataset(read_frq(frq), frq, tag, age_length, labels)


def complete_dataset(
    frq: Frq, path: FilePath, tag: FilePath | None, age_length: FilePath | None, labels: FilePath | None
) -> Dataset:
    """Add the other files' data to those of the .frq file already read from `path`."""
    data = frq.data
    if tag is not None:
        data = replace(data, tags=read_tag(tag, frq))
    elif frq.tag_groups:
        warnings.warn(
            f"{path} announces {frq.tag_groups} tag groups, but no tag file was given: the model has no tag data",
            InputWarning,
            stacklevel=3,
        )
    if age_length is not None:
        data = replace(data, age_lengths=read_age_length(age_length, frq.data))
    if labels is not None:
        data = replace(data, fisheries=replace(data.fisheries, names=read_labels(labels, len(data.fisheries))))
    return data


def labels_beside(frq: FilePath) -> Path | None:
    path = Path(frq).with_name("labels.tmp")
    return path if path.is_file() else None


def write_dataset(folder: FilePath, stem: str, data: Dataset) -> dict[str, Path]:
    """Write files that hold the data exactly into an existing folder. Returns the arguments of `read_dataset`."""
    unmoving = len(data.regions) > 1 and not data.calendar.movement_weeks
    if data.regions.are_named or data.fisheries.is_index.any() or unmoving:  # A .frq file has no place for these.
        from mfcl_jax.formats.tables.writing import write_tables

        return write_tables(Path(folder), data)
    return write_multifan(folder, stem, data)


def write_multifan(folder: FilePath, stem: str, data: Dataset) -> dict[str, Path]:
    paths = {"frq": Path(folder, f"{stem}.frq"), "labels": Path(folder, "labels.tmp")}
    write_frq(paths["frq"], data)
    write_labels(paths["labels"], data.fisheries.names)
    if data.tags is not None:
        paths["tag"] = Path(folder, f"{stem}.tag")
        write_tag(paths["tag"], data.tags)
    if data.age_lengths is not None:
        paths["age_length"] = Path(folder, f"{stem}.age_length")
        write_age_length(paths["age_length"], data.age_lengths)
    return paths
