"""Imported assessments have the reference points that MULTIFAN-CL gave for the same files."""

import json
import warnings

import equinox as eqx
import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.advice.status import build_status
from mfcl_jax.errors import InputWarning
from mfcl_jax.importing import import_assessment
from mfcl_jax.model.assembly import on_device
from mfcl_jax.parameters.registry import bind
from tests.test_agreement import ALL


@eqx.filter_jit
def measure(status, engine, values):
    bound, prediction = bind(engine, values), engine.predict(values)
    return status(bound, prediction), status.unfished(bound, prediction).spawning_biomass


@pytest.mark.parametrize("name", ALL)
def test_msy_its_multiplier_and_unfished_biomass_agree(reference, tmp_path, name):
    folder = reference / name
    with warnings.catch_warnings():
        # Tags do not enter the population at given parameter values.
        warnings.simplefilter("ignore", InputWarning)
        frq, par, aged = (max(folder.glob(f"*.{kind}"), default=None) for kind in ("frq", "par", "age_length"))
        model = mfcl_jax.load(import_assessment(frq, par, tmp_path, age_length=aged))
    status, unfished = measure(on_device(build_status(model)), model.engine, on_device(model.start))

    expected = json.loads((folder / "expected.json").read_text())
    assert status["msy"] / model.data.calendar.periods_per_year == pytest.approx(expected["msy_per_period"], rel=0.01)
    assert status["f_multiplier_at_msy"] == pytest.approx(expected["f_multiplier_at_msy"], rel=0.01)
    for report in folder.glob("plot-*.rep"):
        rows = report.read_text().split("# Adult biomass in absence of fishing")[1].split("#")[0]
        np.testing.assert_allclose(unfished, np.loadtxt(rows.splitlines(), ndmin=2), rtol=1e-3)
