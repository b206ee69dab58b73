"""Saves a fit's state as it goes, so that it can be resumed."""

import hashlib
import json
import time
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mfcl_jax import __version__
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder
from mfcl_jax.formats.model_file import plain
from mfcl_jax.inference.optimise.optimiser import FitState
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.results.run_folder import UNFINISHED
from mfcl_jax.results.stored import damaged, read_entries, write_entries

SECONDS_BETWEEN_SAVES = 5


def fingerprint(model: Assembly) -> str:
    """Equal for models with the same data and settings, apart from titles, paths and when the fit stops."""
    settings = {
        key: value for key, value in plain(model.spec).items() if key not in ("format_version", "title", "data", "fit")
    }
    digest = hashlib.sha256(json.dumps([settings, sorted(model.builders)], sort_keys=True).encode())

    def add(value: Any) -> None:
        if is_dataclass(value):
            for field in fields(value):
                add(getattr(value, field.name))
        elif isinstance(value, np.ndarray | int | float):
            digest.update(np.nan_to_num(np.asarray(value, dtype=float), nan=-1).tobytes())

    add(model.data)
    return digest.hexdigest()


class Checkpoint:
    """A small file in the run folder, replaced every few seconds."""

    def __init__(self, folder: Path, model: Assembly) -> None:
        self.path, self.fingerprint = folder / UNFINISHED / "checkpoint.json", fingerprint(model)
        self.size, self.saved = model.n_parameters, -float("inf")

    def save(self, state: FitState) -> None:
        if time.monotonic() - self.saved >= SECONDS_BETWEEN_SAVES:
            make_folder(self.path.parent)
            write_entries(self.path, {"release": __version__, "model": self.fingerprint, **asdict(state)})
            self.saved = time.monotonic()

    def load(self) -> FitState | None:
        if not self.path.exists():
            return None
        content, afresh = read_entries(self.path), "start afresh with --force"
        if content.pop("release", None) != __version__ or content.pop("model", None) != self.fingerprint:
            raise InputError(f"{self.path}: it is from another model, other data or another release; {afresh}")
        try:
            return FitState(**{**content, "vector": np.array(content["vector"], float).reshape(self.size)})
        except (KeyError, TypeError, ValueError):
            raise damaged(self.path, afresh) from None
