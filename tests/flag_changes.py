"""MULTIFAN-CL's answers at the reference par files after a change of flags, and ours."""

import json
import warnings
from dataclasses import replace

import numpy as np

from mfcl_jax import Model
from mfcl_jax.errors import InputWarning
from mfcl_jax.formats.model_file import validate
from mfcl_jax.multifan.files.folder import RunFiles
from mfcl_jax.multifan.importer.assessment import translate_runs
from mfcl_jax.multifan.importer.sources import open_runs
from mfcl_jax.multifan.importer.switches import after_phase
from mfcl_jax.multifan.scripts.doitall import Switch
from mfcl_jax.spec.versions import migrated


def read_changes(reference):
    """By assessment and switches, which are written as for MULTIFAN-CL's `-switch`."""
    listed = json.loads((reference / "flag-changes.json").read_text())
    return {(change["assessment"], change["switches"]): change for change in listed}


def evaluate_change(folder, switches):
    """The objective, and spawning biomass in the last period."""
    files, numbers = RunFiles.of(folder), np.array(switches.split(), int).reshape(-1, 3).tolist()
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        [run] = open_runs(files.frq, files.par, files.tag, files.age_length)
        run = replace(run, flags=after_phase(run.flags, [Switch(switches, *three) for three in numbers]))
        model = Model(validate(migrated(translate_runs([run], switches)), switches), run.data)
    prediction, components = model.evaluate()
    return float(sum(components.values())), float(prediction.spawning_biomass[-1].sum())
