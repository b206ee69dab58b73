"""The manual's tutorial on random effects, run on a small simulated MULTIFAN-CL assessment."""

import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.formats.model_file import read_model_file, with_settings, write_model_file
from tests.manual.pages import block, run_blocks
from tests.multifan.simulated import LOG_MEAN

pytestmark = pytest.mark.snippets


def test_one_setting_turns_an_imports_penalties_into_random_effects(on_catch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = on_catch.imported(tmp_path / "m")
    # The data have no noise. With the run's wide errors, they would show no variation in recruitment either.
    write_model_file(path, with_settings(read_model_file(path), {"indices.sd": 0.01}))
    fit = run_blocks([block("random-effects.md", "penalised.with_settings")])["fits"]["random"]
    assert fit.converged and not fit.model.setting_warnings and "stock_recruitment" not in fit.components

    true = np.log(on_catch.numbers[:, :, 0].sum(1)) - LOG_MEAN
    assert fit.parameters["recruitment.deviations.sd"].item() == pytest.approx(true.std(), rel=0.3)
    with pytest.warns(mfcl_jax.InputWarning, match="MULTIFAN-CL has no random effects"):
        mfcl_jax.export_assessment(fit, "exported")
