import itertools
import os
import shutil

import numpy as np
import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax.cli import main
from mfcl_jax.errors import InputError
from mfcl_jax.inference.naming import name_elements
from tests.known import CATCH_SD, YEARS, Squares, tiny_model

# Catches are in proportion to recruitment, so its logarithm is a mean of log catches.
LOG_ERROR = CATCH_SD / np.sqrt(YEARS)
DESIGN = np.array([[2.0, 0, 0, 0], [1, 4, 0, 0], [0, 0, 5, 0], [0, 0, 0, 1]])


def builders(design=DESIGN, target=(0, 0, 0, 0), start=0.5):
    def build(context):
        values = context.parameters.add("extra", start=start, lower=-50, upper=50, axes={"age": range(1, 5)})
        context.add_term("known", Squares(values, np.array(design, float), np.array(target, float)))

    return {"known": build}


def uncertainty_of(**known):
    return tiny_model(builders(**known)).fit(progress=False).uncertainty(progress=False)


def named(uncertainty):
    return {finding.kind: finding.parameters for finding in uncertainty.findings}


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    fit = tiny_model(builders()).fit(tmp_path_factory.mktemp("run"), progress=False)
    fit.uncertainty(progress=False)
    return fit


@pytest.fixture
def copy(fit, tmp_path):
    return shutil.copytree(fit.folder, tmp_path / "run")


def test_errors_of_parameters_and_of_what_scales_with_them_match_closed_forms(fit):
    uncertainty = fit.uncertainty()
    assert uncertainty.reliable and not uncertainty.findings
    expected = np.sqrt(np.linalg.inv(DESIGN.T @ DESIGN).diagonal())
    np.testing.assert_allclose(uncertainty.parameters["extra"].sel(statistic="std_error"), expected, rtol=1e-6)
    status, biomass = uncertainty.status, uncertainty.population.spawning_biomass
    np.testing.assert_allclose(
        (status.std_error / status.estimate)[["msy", "spawning_biomass_latest"]], LOG_ERROR, 1e-3
    )
    np.testing.assert_allclose(biomass.sel(statistic="std_error") / biomass.sel(statistic="estimate"), LOG_ERROR, 1e-3)
    assert status.std_error["depletion_latest"] < 1e-12
    assert np.isnan(uncertainty.parameters["natural_mortality.mean"].sel(statistic="std_error"))


def test_intervals_of_positive_quantities_are_symmetric_in_the_logarithm(fit):
    msy = fit.uncertainty(level=0.9).status.loc["msy"]
    expected = np.array([-1.6449, 1.6449]) * LOG_ERROR
    np.testing.assert_allclose(np.log(msy[["lower", "upper"]] / msy.estimate), expected, rtol=1e-3)
    with pytest.raises(InputError, match="level: found 95"):
        fit.uncertainty(level=95)


def test_a_users_function_gets_its_error_and_its_correlations(fit):
    def measured(_, prediction):
        return DESIGN[1] @ prediction.parameters["extra"]

    uncertainty = fit.uncertainty()
    np.testing.assert_allclose(uncertainty.of(measured), [0, 1, -1.96, 1.96], atol=1e-4)
    table = uncertainty.correlation("extra", measured)
    np.testing.assert_allclose(table.loc["extra (age 1)", "extra (age 2)"], -(5**-0.5), rtol=1e-6)
    np.testing.assert_allclose(table.loc["extra (age 1)", "measured"], 0, atol=1e-6)
    np.testing.assert_allclose(uncertainty.correlation().loc["msy", "total_biomass_latest"], 1)
    with pytest.raises(InputError, match="did you mean 'msy'"):
        uncertainty.correlation("msyy")


def test_the_runs_tables_gain_errors_and_it_reopens_with_them(fit, copy):
    status = pd.read_csv(copy / "status.csv", index_col="quantity")
    pd.testing.assert_frame_equal(mfcl_jax.open_run(copy, builders=builders()).status, status)
    population = pd.read_csv(copy / "population.csv")
    np.testing.assert_allclose(population.recruitment_std_error / population.recruitment, LOG_ERROR, rtol=1e-3)
    row = pd.read_csv(copy / "parameters.csv").set_index(["parameter", "element"]).loc["extra", "age 3"]
    np.testing.assert_allclose(row[["std_error", "interval_upper", "upper"]], [0.2, 0.392, 50], rtol=1e-4)


def test_a_write_that_fails_leaves_every_file_as_it_was(copy, monkeypatch):
    (copy / "hessian.npz").unlink()
    (copy / "status.csv").write_text("as before")
    before, files = {path: path.read_bytes() for path in copy.glob("*.*")}, itertools.count()

    def fill_disk(_):
        if next(files):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_disk)
    with pytest.raises(InputError, match="No space left"):
        mfcl_jax.open_run(copy, builders=builders()).uncertainty(progress=False)
    assert {path: path.read_bytes() for path in copy.glob("*.*")} == before


def test_a_stale_or_damaged_hessian_is_refused(copy):
    changed = mfcl_jax.open_run(copy, builders=builders())
    changed.values["extra"] += 1
    with pytest.raises(InputError, match="from other estimates"):
        changed.uncertainty()
    (copy / "hessian.npz").write_bytes((copy / "hessian.npz").read_bytes()[:500])
    with pytest.raises(InputError, match=r"damaged.*--force"):
        changed.uncertainty()


def test_flat_parameters_are_named_and_only_they_lose_their_errors():
    uncertainty = uncertainty_of(design=[[2, 0, 0, 0], [0, 3, 3, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
    assert named(uncertainty) == {"flat": ("extra (age 2 to 4)",)}
    assert "not positive definite" in uncertainty.message and uncertainty.reliable
    np.testing.assert_allclose(uncertainty.parameters["extra"].sel(statistic="std_error"), [0.5, *[np.nan] * 3], 1e-6)
    assert uncertainty.status.std_error["msy"] > 0


def test_confounded_vague_and_bound_parameters_are_named():
    design = [[10, 10, 0, 0], [0.2, -0.2, 0, 0], [0, 0, 0.05, 0], [0, 0, 0, 1]]
    uncertainty = uncertainty_of(design=design, target=[0, 0, 0, 60], start=[0.5, 0.5, 0.5, 45])
    assert named(uncertainty) == {
        "confounded": ("extra (age 1 to 2)",),
        "poorly_determined": ("extra (age 3)",),
        "on_bound": ("extra (age 4)",),
    }
    assert np.isnan(uncertainty.parameters["extra"].sel(statistic="std_error", age=4))


def test_errors_away_from_the_minimum_are_called_unreliable(tmp_path, monkeypatch, capsys):
    start = tiny_model(builders()).at_start(tmp_path / "run")
    monkeypatch.setattr(mfcl_jax, "open_run", lambda *_, **__: start, raising=False)
    with pytest.raises(SystemExit) as stopped:
        main(["hessian", str(start.folder)])
    assert stopped.value.code == 3
    assert "standard errors from the minimum" in capsys.readouterr().out


def test_runs_of_elements_are_joined_along_the_last_axis():
    def build(context):
        context.parameters.add("curve", start=0, axes={"fishery": [8, 9], "age": range(1, 21)})

    mask = np.zeros((2, 20), bool)
    mask[1, [2, 16, 17, 18, 19]] = True
    names = name_elements(tiny_model({"curve": build}), {"curve": mask})
    assert names == ("curve (fishery 9, age 3)", "curve (fishery 9, age 17 to 20)")
