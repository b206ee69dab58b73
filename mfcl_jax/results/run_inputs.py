"""A run's `inputs` folder: its own copy of the model and data, which must never cost the user an original."""

import filecmp
import hashlib
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.atomic import make_folder
from mfcl_jax.formats.model_file import plain, read_model_file, start_files, write_model_file
from mfcl_jax.formats.overwriting import check_inputs_are_spared
from mfcl_jax.inputs.dataset import data_files, read_dataset, write_dataset
from mfcl_jax.results.summary import Summary
from mfcl_jax.spec.stock import DataFiles

if TYPE_CHECKING:
    from mfcl_jax.model.assembly import Assembly

MODEL = Path("inputs", "model.toml")


def write_inputs(folder: Path, model: "Assembly") -> None:
    make_folder(folder / MODEL.parent)
    paths = write_dataset(folder / MODEL.parent, "data", model.data)
    files = DataFiles(**{kind: path.name for kind, path in paths.items()})
    write_model_file(folder / MODEL, model.spec.model_copy(update={"data": files}))


def input_files(folder: Path) -> dict[str, Path]:
    """The run's model file, the data files by their keys in it, and its files of starts."""
    model_file = folder / MODEL
    starts = {"start" if not n else f"start {n + 1}": path for n, path in enumerate(start_files(model_file))}
    return {"model": model_file, **data_files(read_model_file(model_file), model_file, None), **starts}


def input_checksums(folder: Path) -> dict[str, str]:
    return {kind: _checksum(path) for kind, path in input_files(folder).items()}


def are_in_place(folder: Path, model: "Assembly") -> bool:
    """Whether the model was read from this run's own inputs, which still hold it. Then they are left as they are."""
    inputs = (folder / MODEL.parent).resolve()
    if (folder / MODEL).resolve() not in model.input_files:
        return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            spec = read_model_file(folder / MODEL)
            files, population = data_files(spec, folder / MODEL, None), spec.population
            data = read_dataset(**files, age_classes=population.age_classes, sexes=population.sexes)
    except InputError:
        return False
    same = {**plain(spec), "data": None} == {**plain(model.spec), "data": None} and data == model.given_data
    return same and all(inputs in path.resolve().parents for path in input_files(folder).values())


def check_originals_are_spared(folder: Path, model: "Assembly", earlier: Summary | None) -> None:
    """Refuse to put the run's copies over files that the model was read from, unless they are such copies already.

    `earlier` is the summary of the run that the folder holds, if it holds one.
    """
    if not model.input_files or not (folder / MODEL.parent).exists():
        return
    if earlier is not None and are_in_place(folder, model):
        return
    with TemporaryDirectory() as scratch:
        write_inputs(Path(scratch), model)
        copies = {folder / MODEL.parent / path.name: path for path in Path(scratch, MODEL.parent).iterdir()}
        at_risk = [old for old, new in copies.items() if old.is_file() and not _is_a_copy(old, new, earlier)]
    check_inputs_are_spared(at_risk, model.input_files)


def _is_a_copy(old: Path, new: Path, earlier: Summary | None) -> bool:
    return earlier is not None and (_checksum(old) in earlier.checksums.values() or filecmp.cmp(old, new, False))


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
