"""The verdict on a run. The tiny stock loses a fifth of its fish a year to fishing, so its catches set its size."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax import InputWarning, Model, ResultWarning
from mfcl_jax.inputs.example import write_example
from mfcl_jax.model.overview import data_overview
from mfcl_jax.spec.base import Estimate
from tests.cli.test_fitting import run, summary, write_model
from tests.grids import write_grid
from tests.known import CATCH, tiny_model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_jax.ResultWarning")
NO_SPAWNERS = {"reproduction.maturity_at_age": [0, 0, 1e-9, 1e-9, 1e-9]}


def with_catch(model, catch):
    incidents = replace(model.data.incidents, catch=catch)
    return Model(model.spec, replace(model.data, incidents=incidents))


def on_catch(recruits, **settings):
    sections = {"catch": {"conditioned_on": "catch"}, "catchability": {}, "effort": {}}
    return tiny_model(**sections).with_settings({"recruitment.log_mean": {"start": np.log(recruits)}, **settings})


def only(fit, words):
    (warning,) = (warning for warning in fit.warnings if words in warning)
    return warning


@pytest.fixture(scope="module")
def unusable(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unusable")
    assert run("fit", write_model(folder / "m", **NO_SPAWNERS), "--out", folder / "run") == 3
    return folder / "run"


def test_a_sound_fit_has_no_warnings(recwarn):
    fit = tiny_model().fit(progress=False)
    assert (fit.usable, fit.warnings, recwarn.list) == (True, [], [])
    assert fit.message.startswith("Converged: ")


def test_a_stock_that_fishing_does_not_touch_must_not_be_used():
    with pytest.warns(ResultWarning, match="too large for fishing to matter"):
        fit = tiny_model().with_settings({"catchability.average": 1e-5}).fit(progress=False)
    assert fit.converged and not fit.usable
    assert "Converged" not in fit.message and "not to be used" in repr(fit)
    lightly_fished = tiny_model().with_settings({"catchability.average": 5e-3}).fit(progress=False)
    assert lightly_fished.usable and only(lightly_fished, "too large for fishing to matter")


def test_a_stock_of_a_few_fish_must_not_be_used():
    fit = with_catch(tiny_model(), CATCH / 1e4).fit(progress=False)
    assert only(fit, "too small to exist") in fit.faults


def test_a_catch_that_its_effort_cannot_explain_is_named():
    fit = with_catch(tiny_model(), CATCH * [1, 1, 1, 2, 1, 1]).fit(progress=False)
    assert "fishery 1 (LL) in 2003:" in only(fit, "does not take the recorded catch")
    assert fit.usable
    assert not with_catch(tiny_model(), CATCH * [1, 1, 1, 50, 1, 1]).fit(progress=False).usable


def test_a_catch_larger_than_the_stock_binds_the_cap_and_is_not_taken():
    # 40,000 recruits make a stock of under 160,000 fish.
    fit = with_catch(on_catch(4e4), CATCH * [1, 1, 1, 1, 1, 20]).at_start()
    assert "fishery 1 (LL) in 2005:" in only(fit, "the cap on mortality binds")
    assert "fishery 1 (LL) in 2005:" in only(fit, "does not take the recorded catch")
    assert not any("cap" in warning or "not take" in warning for warning in on_catch(4e4).at_start().warnings)


def test_natural_mortality_above_the_cap_is_a_fault():
    assert only(fit := on_catch(1e7, **{"natural_mortality.mean": 2.5}).at_start(), "alone, 2.5") in fit.faults


@pytest.mark.parametrize(("setting", "warned"), [(None, True), (Estimate(upper=1.0), False)])
def test_only_a_bound_that_the_user_did_not_set_is_a_warning(setting, warned):
    def bounded(context):
        context.parameters.add("extra", setting, start=1.0, upper=1.0)

    fit = tiny_model({"extra": bounded}).at_start()
    assert fit.summary.at_bounds == ["extra at its upper bound, 1"]
    assert any("extra: the estimate is on the default upper bound, 1" in one for one in fit.warnings) == warned


def test_a_status_with_no_value_says_why():
    fit = tiny_model().with_settings({"status.fishery_multiplier": 0}).fit(progress=False)
    assert np.isnan(fit.status["estimate"]["msy"])
    assert "because there is no fishing in the recent periods" in only(fit, "there is no value for")


def test_a_fit_that_stops_short_is_not_usable():
    fit = tiny_model().with_settings({"fit.max_evaluations": 1}).fit(progress=False)
    assert not fit.usable and "recruitment.log_mean; resume it" in only(fit, "has not converged")


def test_the_summary_holds_the_faults_and_the_mistake_behind_them(unusable):
    written = summary(unusable)
    assert (written["converged"], written["usable"]) == (True, False)
    assert written["faults"] == written["warnings"][:1] and "too small to exist" in written["faults"][0]
    assert "almost no spawners" in written["warnings"][1]


def test_nothing_built_on_an_unusable_run_passes_for_reliable(unusable, tmp_path, capsys):
    assert run("fit", unusable / "inputs" / "model.toml", "--out", unusable, "--resume") == 3
    assert "too small to exist" in capsys.readouterr().out
    for command in (["hessian", unusable], ["project", unusable, "--years", 2, "--out", tmp_path]):
        assert run(*command) == 3
        assert "must not be used" in capsys.readouterr().err
    assert not mfcl_jax.open_run(unusable).uncertainty().reliable


def test_a_run_saved_without_a_review_is_reviewed_at_the_head_of_its_report(unusable, tmp_path, monkeypatch):
    monkeypatch.setattr("mfcl_jax.report.catalogue.sections", lambda contents: {})
    mfcl_jax.open_run(unusable).save(tmp_path / "old")
    added = ("usable", "warnings", "faults", "data_warnings")
    old = {key: value for key, value in summary(tmp_path / "old").items() if key not in added}
    (tmp_path / "old" / "summary.json").write_text(json.dumps(old))
    head = mfcl_jax.write_report(mfcl_jax.open_run(tmp_path / "old"), progress=False).read_text("utf-8")
    head = head[: head.index("<table>")]
    assert "too small to exist" in head and "The fit converged" not in head


def test_an_ensemble_leaves_out_a_member_with_a_fault_and_keeps_one_with_a_warning(tmp_path):
    axis = '[axes.q]\nsetting = "catchability.average"\nvalues = [0.2, 5e-3, 1e-5]\n'
    grid = mfcl_jax.run_grid(write_grid(tmp_path, axis), tmp_path / "out", workers=1)
    assert grid.table["ensemble_weight"].tolist() == [0.5, 0.5, 0]
    assert ["too large" in warnings for warnings in grid.table["warnings"]] == [False, True, True]
    assert "must not be used" in grid.table["problem"].iloc[2] and "have warnings" in grid.message


def test_a_warning_given_while_reading_stays_with_the_model_its_grid_and_its_run(tmp_path):
    grid_file = write_grid(tmp_path, '[axes.m]\nsetting = "natural_mortality.mean"\nvalues = [0.2, 0.3]\n')
    (tmp_path / "labels.tmp").write_text("7. LL\n")
    with pytest.warns(InputWarning, match="by its place in the file") as given:
        model = mfcl_jax.load(tmp_path / "model.toml")
    warning = str(given[0].message)
    model.with_settings({"natural_mortality.mean": 0.2}).fit(tmp_path / "run", progress=False)
    assert warning in summary(tmp_path / "run")["warnings"]
    assert warning in mfcl_jax.open_run(tmp_path / "run").model.at_start().warnings
    grid = mfcl_jax.run_grid(grid_file, tmp_path / "out", workers=1)
    assert all("by its place in the file" in warnings for warnings in grid.table["warnings"])


def test_a_projection_says_when_its_catch_cannot_be_taken(tmp_path, capsys):
    fit = tiny_model().fit(tmp_path / "run", progress=False)
    assert mfcl_jax.project(fit, control="catch", years=5).attrs["warnings"] == []
    assert run("project", fit.folder, "--control", "catch", "--multiplier", 6, "--years", 5, "--out", tmp_path) == 0
    assert "the catch could not be taken" in capsys.readouterr().err
    assert "fishery 1 (LL)" in (tmp_path / "projection-warnings.txt").read_text()
    catch = pd.read_csv(tmp_path / "projected_catch.csv")
    np.testing.assert_allclose(catch["catch_asked"], 6 * np.mean(fit.prediction.catch[-3:]))
    assert pd.read_csv(tmp_path / "projection.csv")["shortfall_risk"].iloc[-1] == 1


@pytest.mark.parametrize("name", ["two-regions", "two-sexes", "yellowfin-2001"])
def test_the_shipped_examples_give_no_warning_of_their_inputs(name, tmp_path, capsys):
    assert run("check", write_example(tmp_path, name=name)) == 0
    assert capsys.readouterr().err == ""


def test_a_first_period_that_starts_before_the_data_has_their_year(tmp_path):
    model = tiny_model()
    model = Model(model.spec, replace(model.data, calendar=replace(model.data.calendar, first_month=10)))
    fit = model.at_start(tmp_path / "run")
    population = pd.read_csv(fit.folder / "population.csv")
    assert population["year"].tolist() == list(range(1999, 2005))
    assert population["model_year"].tolist() == list(range(2000, 2006))
    assert data_overview(model)["periods"].startswith("6, from 2000 to 2005")
