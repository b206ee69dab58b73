"""The run folder on disk. It holds its own inputs and no pickle, so it can be moved and opened anywhere.

New results are written beside the old ones, under `unfinished`, and take their place only when they are whole.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import PARTIAL, make_folder, replacing, write_text
from mfcl_jax.formats.model_file import write_model_file
from mfcl_jax.inputs.dataset import write_dataset
from mfcl_jax.results.stored import read_entries, write_entries
from mfcl_jax.results.summary import Summary
from mfcl_jax.spec.stock import DataFiles

if TYPE_CHECKING:
    from mfcl_jax.model.assembly import Assembly

SUMMARY = "summary.json"
ESTIMATES = "estimates.json"
MODEL = Path("inputs", "model.toml")
UNFINISHED = "unfinished"
DERIVED = ("hessian.npz", "posterior.nc", "report.html")
"""What later commands add. They describe the old estimates, so they go when those are replaced."""


def claim(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, expected a folder for the run")
    if not force and folder.exists() and any(not path.name.startswith(PARTIAL) for path in folder.iterdir()):
        hint = "--resume to go on with its fit, or " if (folder / UNFINISHED).exists() else ""
        raise InputError(f"{folder}: this folder is not empty; give {hint}--force to replace its results")


def write_results(
    folder: Path,
    model: "Assembly",
    values: Mapping[str, np.ndarray],
    summary: Summary,
    tables: Mapping[str, pd.DataFrame],
) -> None:
    finish_replacing(folder)
    staged = folder / UNFINISHED / "results"
    shutil.rmtree(staged, ignore_errors=True)
    make_folder(staged / MODEL.parent)
    paths = write_dataset(staged / MODEL.parent, "data", model.data)
    files = DataFiles(**{kind: path.name for kind, path in paths.items()})
    write_model_file(staged / MODEL, model.spec.model_copy(update={"data": files}))
    write_entries(staged / ESTIMATES, values)
    for name, table in tables.items():
        write_csv(staged / name, table)
    write_text(staged / SUMMARY, summary.model_dump_json(indent=2) + "\n")
    finish_replacing(folder)


def finish_replacing(folder: Path) -> None:
    """Move whole new results into place. Their summary moves last, so this can be interrupted and run again."""
    staged = folder / UNFINISHED / "results"
    if not (staged / SUMMARY).exists():
        return
    make_folder(folder / MODEL.parent)
    for name in (SUMMARY, *DERIVED):
        (folder / name).unlink(missing_ok=True)
    for path in sorted(staged.rglob("*"), key=lambda path: path.name == SUMMARY):
        if path.is_file():
            path.replace(folder / path.relative_to(staged))
    shutil.rmtree(folder / UNFINISHED)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula is quoted with an apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell

    safe = table.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(as_text))
    with replacing(path) as temporary:
        safe.rename(columns=as_text).to_csv(temporary, index=False, lineterminator="\n")


def read_summary(folder: Path) -> Summary:
    finish_replacing(folder)
    if not (folder / SUMMARY).exists():
        cause = "its fit has not finished; resume it" if (folder / UNFINISHED).exists() else f"it has no {SUMMARY}"
        raise InputError(f"{folder}: expected a run folder, but {cause}")
    content = read_entries(folder / SUMMARY)
    try:
        return Summary.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{folder / SUMMARY}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None


def read_estimates(folder: Path, model: "Assembly") -> dict[str, np.ndarray]:
    path, values = folder / ESTIMATES, {}
    content = read_entries(path)
    for name in content.keys() ^ model.parameters.keys():
        raise InputError(f"{path}: the estimates and the model differ in the parameter {name}")
    for name, parameter in model.parameters.items():
        try:
            values[name] = np.array(content[name], dtype=float).reshape(parameter.shape)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{path}: {name}: the estimates do not fit the model: {error}") from None
        if np.isnan(values[name]).any():
            raise InputError(f"{path}: {name}: found a missing value, expected a number")
    return values
