"""Each diagnostic from end to end, on a stock that was simulated apart from the model's code."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.changing_stock import INDEX_SD, changing_model
from mfcl_jax import diagnostics
from tests.cli.test_fitting import run

QUIETLY = {"workers": 1, "progress": False}


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return changing_model().fit(tmp_path_factory.mktemp("run"), progress=False)


def test_mohns_rho_is_near_zero_for_the_true_model_and_not_after_a_hidden_rise_in_mortality(fit, tmp_path):
    changed = changing_model(later_mortality=0.5).fit(tmp_path, progress=False)
    true, hidden = (diagnostics.retrospective(each, peels=1, **QUIETLY) for each in (fit, changed))
    assert abs(true.table["spawning_biomass"].iloc[-1]) < 0.1 < hidden.table["spawning_biomass"].iloc[-1]
    assert (true.folder / "retrospective.png").exists()


def test_a_profiles_curvature_is_that_of_the_delta_method(fit):
    name = "spawning_biomass_latest"
    estimate, error = fit.uncertainty(progress=False).status.loc[name, ["estimate", "std_error"]]
    table = diagnostics.profile(fit, name, values=[estimate - error / 2, estimate + error / 2], **QUIETLY).table
    assert np.polyfit((table[name] - estimate) / error, table["total"], 2)[0] == pytest.approx(0.5, rel=0.01)


def test_jitters_come_back_to_the_one_optimum(fit):
    assert run("diagnose", "jitter", fit.folder, "--starts", "2", "--workers", "1") == 0
    table = pd.read_csv(fit.folder / "diagnostics" / "jitter" / "jitter.csv")
    assert len(table) == 3
    np.testing.assert_allclose(table["msy"], table["msy"][0], rtol=1e-3)


def test_a_self_test_recovers_the_stock(fit):
    table = diagnostics.self_test(fit, replicates=3, **QUIETLY).table.set_index("quantity")
    assert table.loc["spawning_biomass_latest", "replicates"] == 3
    assert abs(table.loc["spawning_biomass_latest", "median_error"]) < 0.15


def test_a_hindcast_of_the_true_model_errs_by_about_the_noise_of_its_index(fit):
    (row,) = diagnostics.hindcast(fit, peels=1, **QUIETLY).table.itertuples()
    assert (row.fishery, row.predictions) == (2, 1) and 0 < row.model_error < 4 * INDEX_SD


def test_a_production_model_fits_the_index_better_with_recruits_than_without(fit):
    error = diagnostics.production_model(fit, **QUIETLY).table.set_index("run")["index_rmse"]
    assert error["base"] == pytest.approx(INDEX_SD, rel=0.35)
    assert error["recruits-estimated"] < error["recruits-on-curve"]


def test_the_true_model_has_random_residuals_and_the_right_weights(fit):
    assert (diagnostics.runs_test(fit).table["p_value"] > 0.01).all()
    weights = diagnostics.francis_weights(fit).table
    assert len(weights) == 2 and weights["multiplier"].between(0.5, 4).all()
