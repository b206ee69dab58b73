"""What can be measured: a model file, a folder of MULTIFAN-CL's files, or a model that is known by name."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mfcl_jax.benchmarking.scaling import SIZES
from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import read_model_file, with_settings, write_model_file
from mfcl_jax.importing import import_assessment
from mfcl_jax.inputs.example import shipped
from mfcl_jax.multifan.files.folder import RunFiles

SIMULATED = {"example": "yellowfin-2001", "two-regions": "two-regions"}
"""The names of the shipped models. The first is conditioned on effort, and the second on catch."""
REFERENCE = (
    "yellowfin-2017",
    "swordfish-2021",
    "skipjack-2019",
    "albacore-2024",
    "yellowfin-2026",
    "skipjack-2025",
    "bigeye-2026",
)


@dataclass(frozen=True)
class ModelFile:
    name: str
    path: Path
    data: Path | None = None


@dataclass(frozen=True)
class MultifanFiles:
    """Gradients are timed at the last par file. With a run script, a fit starts from the ini, with `changes`."""

    name: str
    files: RunFiles
    changes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, folder: Path) -> "MultifanFiles":
        return cls(folder.resolve().name, RunFiles.of(folder))

    def imported(self, folder: Path, to_fit: bool = False) -> ModelFile:
        files = self.files
        script = files.script if to_fit else None
        path = import_assessment(
            files.frq,
            files.ini if script and files.ini else files.par,
            folder / ("from-par" if script is None else "from-ini"),
            tag=files.tag,
            age_length=files.age_length,
            doitall=script,
            force=True,
        )
        if script is not None and self.changes:
            write_model_file(path, with_settings(read_model_file(path), self.changes))
        return ModelFile(self.name, path)


@dataclass(frozen=True)
class Scaled:
    """One of `scaling.SIZES`, which is simulated when it is needed."""

    name: str


Case = ModelFile | MultifanFiles | Scaled


def reference_folder() -> Path:
    return Path(os.environ.get("MFCL_JAX_REFERENCE") or Path(__file__).parents[3] / "shared" / "reference")


def find_cases(models: Sequence[str | Path], data: str | Path | None = None) -> list[Case]:
    """With no `models`, the simulated ones and any reference assessments that are present."""
    if data is not None and not (models and all(Path(model).is_file() for model in models)):
        raise InputError(f"{data}: a folder of data goes only with model files")
    if not models:
        present = [name for name in REFERENCE if (reference_folder() / name).is_dir()]
        if not present and os.environ.get("MFCL_JAX_REFERENCE"):
            raise InputError(f"MFCL_JAX_REFERENCE: {reference_folder()} holds none of {', '.join(REFERENCE)}")
        models = [*SIMULATED, *present]
    cases = [_find(model, None if data is None else Path(data)) for model in models]
    names = [case.name for case in cases]
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f"two models are named {name!r}; a model takes the name of its file, or of its folder")
    return cases


def _find(model: str | Path, data: Path | None) -> Case:
    """A known name comes before a folder of that name, which can be given as ./NAME."""
    path, assessment = Path(model), reference_folder() / model
    if model in SIMULATED:
        return ModelFile(str(model), shipped(f"models/{SIMULATED[str(model)]}.toml"))
    if model in SIZES:
        return Scaled(str(model))
    if model in REFERENCE and assessment.is_dir():
        # Yellowfin 2017 has no par file that goes with its tags, and we have a model for it.
        ours = shipped(f"models/{model}.toml")
        return ModelFile(str(model), ours, assessment) if ours.exists() else MultifanFiles.of(assessment)
    if path.is_dir():
        return MultifanFiles.of(path)
    if path.is_file():
        return ModelFile(path.resolve().parent.name if path.stem == "model" else path.stem, path, data)
    if model in REFERENCE:
        raise InputError(f"{model}: it is not in {reference_folder()}; set MFCL_JAX_REFERENCE to its parent folder")
    known = ", ".join([*SIMULATED, *REFERENCE, *SIZES])
    raise InputError(f"{model}: expected a model file, a folder of MULTIFAN-CL's files, or one of {known}")
