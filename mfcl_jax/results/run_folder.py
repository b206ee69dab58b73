"""The run folder on disk. It holds its own inputs and no pickle, so it can be moved and opened anywhere.

New results are written beside the old ones, under `unfinished`, and take their place only when they are whole.
"""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from mfcl_jax.errors import InputError
from mfcl_jax.formats import write_dataset
from mfcl_jax.formats.atomic import make_folder, replacing, write_text
from mfcl_jax.formats.model_file import write_model_file
from mfcl_jax.formats.text import read_text
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.results.summary import FORMAT_VERSION, Summary
from mfcl_jax.spec.stock import DataFiles

SUMMARY = "summary.json"
ESTIMATES = "estimates.json"
MODEL = Path("inputs", "model.toml")
UNFINISHED = "unfinished"
DERIVED = ("hessian.npz", "posterior.nc", "report.html")
"""What later commands add. They describe the old estimates, so they go when those are replaced."""


def claim(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, expected a folder for the run")
    if not force and folder.exists() and any(folder.iterdir()):
        hint = "--resume to go on with its fit, or " if (folder / UNFINISHED).exists() else ""
        raise InputError(f"{folder}: this folder is not empty; give {hint}--force to replace its results")


def write_results(
    folder: Path,
    model: Assembly,
    values: Mapping[str, np.ndarray],
    summary: Summary,
    tables: Mapping[str, pd.DataFrame],
) -> None:
    staged = folder / UNFINISHED / "results"
    shutil.rmtree(staged, ignore_errors=True)
    make_folder(staged / MODEL.parent)
    paths = write_dataset(staged / MODEL.parent, "data", model.data)
    files = DataFiles(**{kind: path.name for kind, path in paths.items()})
    write_model_file(staged / MODEL, model.spec.model_copy(update={"data": files}))
    entries = ",\n".join(f"{json.dumps(name)}: {json.dumps(np.asarray(x).tolist())}" for name, x in values.items())
    write_text(staged / ESTIMATES, f"{{\n{entries}\n}}\n")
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


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected a JSON object")
    return content


def read_summary(folder: Path) -> Summary:
    finish_replacing(folder)
    if not (folder / SUMMARY).exists():
        cause = "its fit has not finished; resume it" if (folder / UNFINISHED).exists() else f"it has no {SUMMARY}"
        raise InputError(f"{folder}: expected a run folder, but {cause}")
    content = read_json(folder / SUMMARY)
    if (version := content.get("format_version")) != FORMAT_VERSION:
        raise InputError(f"{folder}: it has format version {version}, and this release reads {FORMAT_VERSION}")
    try:
        return Summary.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{folder / SUMMARY}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None


def read_estimates(folder: Path, model: Assembly) -> dict[str, np.ndarray]:
    content = read_json(folder / ESTIMATES)
    for name in content.keys() ^ model.parameters.keys():
        raise InputError(f"{folder / ESTIMATES}: the estimates and the model differ in the parameter {name}")
    try:
        return {name: np.array(content[name], dtype=float).reshape(p.shape) for name, p in model.parameters.items()}
    except (TypeError, ValueError) as error:
        raise InputError(f"{folder / ESTIMATES}: the estimates do not fit the model: {error}") from None
