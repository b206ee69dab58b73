"""Turns MULTIFAN-CL's data files into tables, and tables into those files."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomlkit

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import together, write_text
from mfcl_jax.formats.model_file import read_model_file, side_entries
from mfcl_jax.formats.model_folder import MODEL_FILE
from mfcl_jax.formats.tables.biology import Biology
from mfcl_jax.formats.tables.finding import find_tables, holds_tables
from mfcl_jax.formats.tables.layout import BIOLOGY_TABLES, LAYOUTS
from mfcl_jax.formats.tables.writing import write_tables
from mfcl_jax.formats.text import read_text
from mfcl_jax.inputs.copies import copy_files
from mfcl_jax.inputs.dataset import covariate_files, data_files, read_dataset
from mfcl_jax.inputs.defaults import USUAL_INDEX_SD
from mfcl_jax.multifan.files.dataset import for_multifan, multifan_files, write_multifan
from mfcl_jax.multifan.files.frq import read_frq
from mfcl_jax.multifan.files.reg_scaling import dated_reg_scaling
from mfcl_jax.spec.base import fishery_index
from mfcl_jax.spec.catch import Indices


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
        if spec.population.sexes == 2 and "frq" not in files:
            raise InputError(
                f"{source}: found population.sexes = 2, but MULTIFAN-CL's files can be written only for one sex"
            )
    elif holds_tables(source):
        files = dict(find_tables(source))
        if "ages" in files and "biology" in files and "biology_at_age" not in files:
            files["age_classes"] = Biology(files, str(source)).age_classes
    else:
        files = multifan_files(source, tag, age_length) | dated_reg_scaling(source)
    dataset = read_dataset(**files, sexes=1).without_sexes() if is_model else read_dataset(**files)
    if "frq" in files:
        read_frq(files["frq"]).warn_of_projection(files["frq"])

    # The files are made elsewhere first, since their names say whether anything would be replaced.
    with TemporaryDirectory() as scratch:
        if "frq" in files:
            made = write_tables(Path(scratch), _with_indices(dataset, spec.indices) if is_model else dataset)
            for path in (out / f"{name}.csv" for name in LAYOUTS if name not in (*made, *BIOLOGY_TABLES)):
                if path.exists():
                    raise InputError(f"{path} would be taken for part of these data; move it, or choose another folder")
        else:
            made = write_multifan(scratch, "data", for_multifan(dataset, source))
        made |= covariate_files(Path(scratch), dataset)
        paths = [*made.values(), *(_repoint(source, made, Path(scratch)) if is_model else ())]
        with together(sparing=[source, *(path for kind, path in files.items() if kind != "age_classes")]):
            copy_files(paths, out, force)
    return [out / path.name for path in paths]


def _with_indices(data: Dataset, indices: Indices) -> Dataset:
    """The model's index fisheries as indices, each with the CVs that the model gives it, if they vary."""
    names, incidents = data.fisheries.names, data.incidents
    is_index, precision = data.fisheries.is_index.copy(), incidents.precision.copy()
    varies = indices.variance_by_precision.resolve(names, "indices.variance_by_precision", False)
    sd = indices.sd.resolve(names, "indices.sd", USUAL_INDEX_SD)
    for fishery in (fishery_index(listed, names, "indices.fisheries") for listed in indices.fisheries):
        rows, is_index[fishery] = incidents.fishery == fishery, True
        observed = rows & ~np.isnan(incidents.catch + incidents.effort)
        # The model scales an index's variances to a mean of 1, so any unit gives the same fit.
        unit = sd[fishery] ** 2 / precision[observed].mean() if varies[fishery] and observed.any() else np.nan
        precision[rows] = np.where(observed, unit * precision, np.nan)[rows]
    fisheries = replace(data.fisheries, is_index=is_index)
    return replace(data, fisheries=fisheries, incidents=replace(incidents, precision=precision))


def _repoint(model_file: Path, made: dict[str, Path], folder: Path) -> list[Path]:
    """Copy the model file into `folder`, comments and all, to name the new files. Returns all that it needs."""
    document = tomlkit.parse(read_text(model_file))
    files: Any = document["data"]
    for kind in list(files):
        del files[kind]
    files.update({kind: path.name for kind, path in made.items()})
    starts: dict[str, Path] = {}
    for _, table, name in list(side_entries(document)):
        path = model_file.parent / table[name]
        if starts.setdefault(path.name, path) != path:
            raise InputError(f"{model_file}: found two files of starts named {path.name}; rename one of them")
        table[name] = path.name
    write_text(folder / MODEL_FILE, tomlkit.dumps(document))
    return [*starts.values(), folder / MODEL_FILE]
