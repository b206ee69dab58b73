"""Load a model, fit it, and open a saved run."""

import hashlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats import read_dataset
from mfcl_jax.formats.model_file import read_model_file, with_settings
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.build import Builder
from mfcl_jax.model.phases import check_restarts, early_models

if TYPE_CHECKING:
    from mfcl_jax.results.fit import Fit

FilePath = str | Path


class Model(Assembly):
    """An assessment's settings and data. `load` makes one."""

    def with_settings(self, changes: Mapping[str, Any]) -> "Model":
        """A copy with other settings, by dotted key: `{"stock_recruitment.steepness": 0.65}`."""
        if any(key.partition(".")[0] == "data" for key in changes):
            raise InputError("with_settings keeps the model's data; load the model again to read other files")
        model = Model(with_settings(self.spec, changes), self.data, self.builders)
        model.checksums = {name: value for name, value in self.checksums.items() if name != "model"}
        return model

    def at_start(self, out: FilePath | None = None, *, force: bool = False) -> "Fit":
        """The results at the starting values, saved in the run folder `out` if it is given."""
        from mfcl_jax.results.fitting import evaluate_model

        return evaluate_model(self, None if out is None else Path(out), force)

    def fit(
        self, out: FilePath | None = None, *, resume: bool = False, force: bool = False, progress: bool = True
    ) -> "Fit":
        """Estimate the parameters.

        With `out`, the fit saves checkpoints and then its results in that run folder. `resume` goes on from what is
        there, and `force` replaces it. `progress` is shown on standard error.
        """
        from mfcl_jax.results.fitting import fit_model

        return fit_model(self, None if out is None else Path(out), resume, force, progress)

    def __repr__(self) -> str:
        sizes = (
            f"{len(self.data.regions)} regions, {len(self.data.fisheries)} fisheries, {self.n_parameters} parameters"
        )
        return f"<Model {self.spec.title!r}: {sizes}>"


def load(
    path: FilePath,
    data: FilePath | None = None,
    *,
    device: str | None = None,
    builders: Mapping[str, Builder] | None = None,
) -> Model:
    """Read and check a model file and its data. Nothing is compiled until the model is used.

    Args:
        path: The model file.
        data: The folder of its data files. By default they are found from the model file's folder.
        device: "cpu" or "gpu", for the whole process. By default JAX chooses.
        builders: Your own processes and terms, by name.
    """
    path = Path(path)
    if device is not None:
        _use_device(device)
    spec = read_model_file(path)
    if spec.data is None:
        raise InputError(f"{path}: data.frq: this setting is required")
    files = {kind: _find(name, path, data) for kind, name in spec.data if name is not None}
    dataset = read_dataset(**files)
    try:
        model = Model(spec, dataset, builders)
        early_models(model)
        check_restarts(model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    model.checksums = {
        kind: hashlib.sha256(file.read_bytes()).hexdigest() for kind, file in {"model": path, **files}.items()
    }
    return model


def open_run(folder: FilePath, *, device: str | None = None, builders: Mapping[str, Builder] | None = None) -> "Fit":
    """Open a run folder. If it was fitted with `builders` of your own, pass them again."""
    from mfcl_jax.results import run_folder
    from mfcl_jax.results.fit import Fit

    folder = Path(folder)
    summary = run_folder.read_summary(folder)
    if summary.builders != sorted(builders or {}):
        raise InputError(f"{folder}: it was fitted with the builders {summary.builders}; pass those to open_run")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # They were given when it was fitted.
        model = load(folder / run_folder.MODEL, device=device, builders=builders)
    model.checksums = summary.checksums
    return Fit(model, run_folder.read_estimates(folder, model), summary, folder)


def _find(name: str, model_file: Path, folder: FilePath | None) -> Path:
    """Under `folder`, a file is looked for by its path in the model file, and then by its bare name."""
    if folder is None:
        return model_file.parent / name
    nested = Path(folder, name)
    inside = not Path(name).is_absolute() and ".." not in Path(name).parts
    return nested if inside and nested.exists() else Path(folder, Path(name).name)


def _use_device(device: str) -> None:
    if device not in ("cpu", "gpu"):
        raise InputError(f"found the device {device!r}, expected 'cpu' or 'gpu'")
    try:
        jax.config.update("jax_default_device", jax.devices(device)[0])
    except RuntimeError:
        raise InputError(
            "JAX finds no GPU. It needs an NVIDIA card that `nvidia-smi` lists, and its CUDA build: "
            "pip install 'jax[cuda12]'"
        ) from None
