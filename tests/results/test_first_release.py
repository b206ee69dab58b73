"""A run of release 0.1 opens with the bounds that its half-saturation had, though a new fit has a lower one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.errors import InputWarning
from mfcl_jax.results.fingerprint import fingerprint

SAVED = Path(__file__).parents[1] / "saved_runs" / "version-1"
HALF_SATURATION = "stock_recruitment.half_saturation"


@pytest.mark.parametrize("setting", ["0.999", "{ start = 0.8 }", "0.999\nhalf_saturation = { start = 0.1 }"])
def test_a_run_at_a_high_or_estimated_steepness_keeps_its_parameter_and_bounds(tmp_path, setting):
    folder = shutil.copytree(SAVED, tmp_path / "run")
    path = folder / "inputs" / "model.toml"
    path.write_text(path.read_text().replace("steepness = 0.75", f"steepness = {setting}"))
    with pytest.warns(InputWarning, match="have changed since the fit"):
        fit = mfcl_jax.open_run(folder)
    parameter, saved = fit.model.parameters[HALF_SATURATION], json.loads((folder / "estimates.json").read_text())
    np.testing.assert_equal([parameter.lower, parameter.upper], [0.001, 1000])
    assert fit.values[HALF_SATURATION] == saved[HALF_SATURATION]
    assert fingerprint(fit.model) == fingerprint(mfcl_jax.load(path))
