"""An assessment's data files, read together and checked against one another."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.formats.text import FilePath
from mfcl_jax.formats.workbook import is_workbook, sheet_titles
from mfcl_jax.multifan.files.dataset import frq_can_hold, read_multifan, write_multifan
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
    unused = {kind: str(path) for kind, path in paths.items() if path.exists()}
    if is_workbook(files["catch"]):
        from mfcl_jax.formats.table import sheet_name

        sheets = {sheet_name(title): f"{files['catch']}, sheet {title}," for title in sheet_titles(files["catch"])}
        unused |= {kind: sheet for kind, sheet in sheets.items() if kind in paths}
    return [f"{where} is not used; name it as data.{kind} to use it" for kind, where in unused.items()]


def find_file(name: str, model_file: Path, folder: FilePath | None) -> Path:
    """Under `folder`, a file is looked for by its path in the model file, and then by its bare name."""
    if "\\" in name and not Path(folder or model_file.parent, name).exists():
        name = name.replace("\\", "/")  # A model that was written on Windows.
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
    reg_scaling: FilePath | None = None,
    *,
    age_classes: int | None = None,
    sexes: int | None = None,
    covariates: FilePath | None = None,
    **tables: FilePath,
) -> Dataset:
    """Read the files that a model's `[data]` names: tables, or a .frq file and those that go with it."""
    if frq is None:
        from mfcl_jax.formats.tables.reading import read_tables

        data = read_tables(tables, age_classes, sexes)
    else:
        data = read_multifan(frq, tag, age_length, labels, reg_scaling)
    if covariates is None:
        return data
    from mfcl_jax.formats.tables.covariates import read_covariates

    return replace(data, covariates=read_covariates(covariates))


def write_dataset(folder: FilePath, stem: str, data: Dataset) -> dict[str, Path]:
    """Write the data exactly, in the form that they came in, into an existing folder. Returns the files by kind."""
    if data.form == "tables" or not frq_can_hold(data):
        from mfcl_jax.formats.tables.writing import write_tables

        return write_tables(Path(folder), data) | covariate_files(Path(folder), data)
    return write_multifan(folder, stem, data) | covariate_files(Path(folder), data)


def covariate_files(folder: Path, data: Dataset) -> dict[str, Path]:
    """Write the covariates, if there are any. They are a table, whatever the form of the other data."""
    if data.covariates is None:
        return {}
    from mfcl_jax.formats.tables.covariates import write_covariates

    return {"covariates": write_covariates(folder, data.covariates)}
