"""A stock with no sizes, which was fished before its data begin, against the plain model that simulated it."""

import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfcl_jax
from mfcl_jax import figures
from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import plain, validate
from mfcl_jax.inputs.init_tables import init_from_tables
from mfcl_jax.multifan.export.report import plot_report
from mfcl_jax.spec.versions import migrated
from mfcl_jax.studies.simulation import predict
from tests.aged import (
    MATURITY,
    MORTALITY,
    WEIGHT,
    aged_model,
    biology_frames,
    frames,
    per_recruit,
    population,
    settings_frame,
)
from tests.conftest import ROOT

NUMBERS, TOTAL = population()
LOG_RECRUITS = np.log(NUMBERS[:, 0])
TRUTH = {
    "recruitment.log_mean": LOG_RECRUITS.mean(),
    "recruitment.deviations": LOG_RECRUITS - LOG_RECRUITS.mean(),
    "initial_population.level": LOG_RECRUITS[0] - LOG_RECRUITS.mean(),
}
FISHED = {"mortality": "first_year", "recruitment": "on_curve"}


@pytest.mark.parametrize("form", ["regional_equilibrium", "seasonal_equilibrium"])
def test_the_catches_give_back_a_stock_that_began_in_equilibrium_at_its_first_fishing(form):
    model = aged_model(initial_population={"form": form, **FISHED})
    assert_allclose(predict(model, TRUTH).numbers[:, 0], NUMBERS, rtol=1e-6)


def test_earlier_fishing_can_be_a_multiple_of_the_first_years_when_conditioned_on_effort():
    model = aged_model(
        {"catch": frames()["catch"].assign(effort=1)},
        catch={"conditioned_on": "effort"},
        initial_population={**FISHED, "fishing_multiplier": 2.5},
    )
    prediction = predict(model, TRUTH)
    earlier = MORTALITY + 2.5 * (np.asarray(prediction.total_mortality[0, 0]) - MORTALITY)
    assert_allclose(prediction.numbers[0, 0], NUMBERS[0, 0] * per_recruit(earlier))


def test_a_seasonal_equilibrium_repeats_the_fishing_of_each_season_of_the_first_year():
    """With steady recruitment and the same catches every year, the stock never leaves the state that it starts in."""
    tables = {name: frame.assign(month=1) for name, frame in frames().items() if "year" in frame}
    catches = [tables["catch"].assign(month=month, catch=tonnes) for month, tonnes in ((1, 1500), (7, 300))]
    tables |= {"catch": pd.concat(catches), "structure": settings_frame(periods_per_year=2)}
    model = aged_model(tables, initial_population={"form": "seasonal_equilibrium", **FISHED})
    numbers = np.asarray(predict(model, None).numbers[:, 0]).reshape(15, 2, 6)
    assert_allclose(numbers, np.broadcast_to(numbers[0], numbers.shape), rtol=1e-6)
    assert numbers[0, 1, -1] < numbers[0, 0, -1], "the heavy season should leave fewer old fish than the light one"


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("aged")
    for name, frame in (frames() | biology_frames()).items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return mfcl_jax.load(init_from_tables(folder, folder / "model")).fit(folder / "run", progress=False)


def test_a_first_model_from_the_tables_alone_finds_the_female_spawning_biomass(fit):
    assert_allclose(fit.prediction.spawning_biomass[:, 0], NUMBERS @ (WEIGHT * MATURITY) / 2000, rtol=0.15)
    assert mfcl_jax.open_run(fit.folder).model.data == fit.model.data


def test_the_first_equilibrium_lies_on_the_stock_recruitment_curve(fit):
    recruits = np.exp(fit.values["recruitment.log_mean"] + fit.values["initial_population.level"])
    spawners = recruits * per_recruit(np.asarray(fit.prediction.total_mortality[0, 0])) @ (WEIGHT * MATURITY) / 2000
    curve = figures.Contents(fit).term("stock_recruitment").curve(fit.prediction)
    assert curve(spawners) == pytest.approx(recruits, rel=1e-3)


def test_the_figures_have_a_panel_for_each_fishery_and_plot_rep_is_refused(fit):
    contents = figures.Contents(fit)
    for drawer in (figures.age_compositions, figures.mean_ages, figures.age_residuals):
        titles = [axes.get_title("left") for axes in drawer(contents).axes]
        assert "Fleet" in titles[0] and "Survey" in titles[1]
    assert_allclose(figures.weight_at_age(contents).axes[0].lines[0].get_ydata(), WEIGHT)
    with pytest.raises(InputError, match="needs growth and length bins"):
        plot_report(fit.model, fit.prediction)


def test_noaas_first_case_is_recovered(reference):
    """Li and others (2021) simulated it, with an MSY of 1,044.3 tonnes."""
    folder = reference / "noaa-case-1"
    fit = mfcl_jax.load(ROOT / "models" / "noaa-case-1.toml", folder).fit(progress=False)
    truth = pd.read_csv(folder / "true-population.csv")["female_spawning_biomass"].to_numpy()
    assert fit.converged
    assert np.median(np.abs(np.asarray(fit.prediction.spawning_biomass[:, 0]) / truth - 1)) < 0.05
    assert fit.status["estimate"]["msy"] == pytest.approx(1044.3, rel=0.15)


def test_a_version_1_file_with_no_growth_curve_can_be_migrated():
    spec = aged_model(format_version=1).spec
    assert validate(migrated(plain(spec)), "the migrated model").weight_at_age == spec.weight_at_age


def test_stock_synthesiss_simple_model_is_rebuilt_with_all_its_samples(reference, tmp_path):
    """Its data file has 40 samples of 125 lengths, and 40 of 75 ages."""
    rebuild = runpy.run_path(str(ROOT / "benchmarks" / "stock_synthesis.py"))["rebuild"]
    model = mfcl_jax.load(rebuild(reference / "stock-synthesis-simple", tmp_path))
    assert_allclose([model.data.lengths.counts.sum(), model.data.ages.counts.sum()], [40 * 125, 40 * 75])
    assert model.data_components == ("length", "index", "age")
