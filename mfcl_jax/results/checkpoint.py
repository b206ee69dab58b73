"""Saves a fit's state as it goes, so that it can be resumed."""

import time
from dataclasses import asdict
from pathlib import Path

import numpy as np

from mfcl_jax import __version__
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder
from mfcl_jax.inference.optimise.optimiser import FitState
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.results.fingerprint import fingerprint
from mfcl_jax.results.run_folder import UNFINISHED
from mfcl_jax.results.stored import damaged, read_entries, write_entries

SECONDS_BETWEEN_SAVES = 5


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
