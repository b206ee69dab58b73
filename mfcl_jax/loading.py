"""Load a model, or open a saved run.

JAX is imported only once the files have been read, so a bad one is refused at once and in little memory.
"""

import hashlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats import read_dataset
from mfcl_jax.formats.model_file import read_model_file

if TYPE_CHECKING:
    from mfcl_jax.assessment import Model
    from mfcl_jax.data import Dataset
    from mfcl_jax.model.build import Builder
    from mfcl_jax.results.fit import Fit
    from mfcl_jax.spec.model import ModelSpec

FilePath = str | Path


def load(
    path: FilePath,
    data: FilePath | None = None,
    *,
    device: str | None = None,
    builders: "Mapping[str, Builder] | None" = None,
) -> "Model":
    """Read and check a model file and its data. Nothing is compiled until the model is used.

    Args:
        path: The model file.
        data: The folder of its data files. By default they are found from the model file's folder.
        device: "cpu" or "gpu", for the whole process. By default JAX chooses.
        builders: Your own processes and terms, by name.
    """
    path = Path(path)
    spec = read_model_file(path)
    if spec.data is None:
        raise InputError(f"{path}: data.frq: this setting is required")
    files = {kind: find_file(name, path, data) for kind, name in spec.data if name is not None}
    dataset = read_dataset(**files, age_classes=spec.population.age_classes)

    from mfcl_jax.devices import use_device

    if device is not None:
        use_device(device)
    try:
        model = assemble(spec, dataset, builders)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    model.checksums = checksums({"model": path, **files})
    return model


def assemble(spec: "ModelSpec", dataset: "Dataset", builders: "Mapping[str, Builder] | None") -> "Model":
    """The model, with the settings of its fit checked too."""
    from mfcl_jax.assessment import Model
    from mfcl_jax.model.phases import check_restarts, early_models

    model = Model(spec, dataset, builders)
    early_models(model)
    check_restarts(model)
    return model


def checksums(files: Mapping[str, Path]) -> dict[str, str]:
    return {kind: hashlib.sha256(file.read_bytes()).hexdigest() for kind, file in files.items()}


def open_run(folder: FilePath, *, device: str | None = None, builders: "Mapping[str, Builder] | None" = None) -> "Fit":
    """Open a run folder. If it was fitted with `builders` of your own, pass them again."""
    from mfcl_jax.results import run_folder

    folder = Path(folder)
    summary = run_folder.read_summary(folder)
    if summary.builders != sorted(builders or {}):
        raise InputError(f"{folder}: it was fitted with the builders {summary.builders}; pass those to open_run")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # They were given when it was fitted.
        model = load(folder / run_folder.MODEL, device=device, builders=builders)
    model.checksums = summary.checksums

    from mfcl_jax.results.checkpoint import fingerprint
    from mfcl_jax.results.fit import Fit

    if fingerprint(model) != summary.fingerprint:
        cause = "its settings or data have changed since the fit, so its tables and estimates are not theirs"
        warnings.warn(f"{folder / run_folder.MODEL.parent}: {cause}", InputWarning, stacklevel=2)
    return Fit(model, run_folder.read_estimates(folder, model), summary, folder)


def find_file(name: str, model_file: Path, folder: FilePath | None) -> Path:
    """Under `folder`, a file is looked for by its path in the model file, and then by its bare name."""
    if folder is None:
        return model_file.parent / name
    nested = Path(folder, name)
    inside = not Path(name).is_absolute() and ".." not in Path(name).parts
    return nested if inside and nested.exists() else Path(folder, Path(name).name)
