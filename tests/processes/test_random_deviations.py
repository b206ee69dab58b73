"""Random catchability, effort, natural mortality and selectivity, and their covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from mfcl_jax.data.covariates import Covariates
from mfcl_jax.errors import InputError
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.deviations.term import random_effects
from mfcl_jax.studies.diagnostics.peel import peeled_model, starting_values
from mfcl_jax.studies.diagnostics.peel_data import peeled_data
from mfcl_jax.studies.simulation import draw_random, predict
from tests.deviating import catches_only, covariance, model_with, scattered

SELECTIVITY, MORTALITY = "selectivity.groups.1.deviations", "natural_mortality.by_year"
AR1 = {"random": "ar1", "sd": 0.3, "correlation": 0.6}
TEMPERATURE = np.array([1.0, -1.0, 0.5, 2.0, 0.0, 3.5])
WARMED = {"covariates": ["temperature"], "effects": {"start": 0.2}}


def with_temperature(years=6):
    table = Covariates(("temperature",), 2000 + np.arange(years), np.ones(years), TEMPERATURE[:years, None])
    return replace(catches_only(), covariates=table)


@pytest.fixture(scope="module")
def everything():
    """A model in which every array is random, with values and its prediction at them."""
    drift = AR1 | {"age_correlation": 0.8, "nodes": 4, "covariates": ["temperature"]}
    groups = [
        {"fisheries": [1, 3], "form": "logistic", "deviations": drift},
        {"fisheries": [2], "form": "logistic", "by": "length", "deviations": {"random": "walk"}},
    ]
    walk = {"fisheries": [2, 4], "interval_months": 18, "variance_per": "year"}
    model = model_with(
        with_temperature(),
        recruitment={"deviations": AR1 | WARMED, "regional_deviations": AR1 | {"covariates": ["temperature"]}},
        natural_mortality={"mean": 0.25, "by_year": AR1 | WARMED},
        selectivity={"groups": groups},
        catchability={"walk": walk | {"steps": {"random": "iid", "sd": [0.1, 0.2]}}},
        effort={"deviations": AR1 | {"sd": [0.1, 0.2, 0.3, 0.4, 0.5]}},
        indices={"fisheries": [3], "drift": {"random": "walk", "sd": 0.15}},
    )
    values = scattered(model)
    return model, values, predict(model, values)


def log_density(everything, name):
    model, values, prediction = everything
    return -float(*bind(model.engine.terms[name], values)(prediction).values())


def normal(values, spread):
    return multivariate_normal(cov=spread).logpdf(values)


def test_selectivity_is_autoregressive_over_years_and_ages(everything):
    spread = np.kron(covariance("ar1", 6, 0.3, 0.6), covariance("ar1", 4, 1, 0.8))
    assert log_density(everything, SELECTIVITY) == pytest.approx(normal(everything[1][SELECTIVITY].ravel(), spread))


def test_a_covariate_shifts_the_mean_by_its_effect_times_its_anomaly(everything):
    departures = everything[1][MORTALITY] - 0.2 * (TEMPERATURE - 1)
    assert log_density(everything, MORTALITY) == pytest.approx(normal(departures, covariance("ar1", 6, 0.3, 0.6)))


def test_each_fishery_has_its_own_series_of_effort_deviations_where_it_has_effort(everything):
    model, values, _ = everything
    incidents, deviations, expected = model.data.incidents, np.zeros(len(model.data.incidents)), 0
    deviations[np.asarray(model.engine.effort.deviating)] = values["effort.deviations"]
    for fishery in (0, 1, 3, 4):
        own = (incidents.fishery == fishery) & ~np.isnan(incidents.effort)
        relative = (
            incidents.effort[own] / pd.Series(incidents.effort[incidents.fishery == fishery]).ffill().mean()
        ) ** -0.25
        spread = covariance("ar1", own.sum(), 0.1 * (fishery + 1), 0.6) * np.outer(relative, relative)
        expected += normal(deviations[own], spread)
    assert log_density(everything, "effort.deviations") == pytest.approx(expected)


def test_the_variance_of_a_step_in_catchability_grows_with_its_length(everything):
    model, values, _ = everything
    incidents, name, variances = model.data.incidents, "catchability.walk.steps", []
    for fishery, sd in ((2, 0.1), (4, 0.2)):
        first = np.argmax(incidents.fishery == fishery - 1)
        dates = [label[-7:] for label in model.parameters[name].axes["step of"] if f"fishery {fishery}" in label]
        months = [12 * int(date[:4]) + int(date[5:]) for date in dates]
        variances += list(sd**2 * np.diff(months, prepend=12 * incidents.year[first] + incidents.month[first]) / 12)
    assert log_density(everything, name) == pytest.approx(normal(values[name], np.diag(variances)))


def test_drift_multiplies_the_catchability_of_an_index_in_each_year(everything):
    model, values, prediction = everything
    drift, index = values["indices.drift"], model.engine.terms["index"]
    assert log_density(everything, "indices.drift") == pytest.approx(normal(drift, covariance("walk", 6, 0.15)))
    change = index.log_predicted(prediction) - replace(index, drift=None).log_predicted(prediction)
    np.testing.assert_allclose(change, np.repeat(drift - drift.mean(), 4), atol=1e-12)


def test_fish_die_at_the_natural_mortality_of_their_year(everything):
    model, values, prediction = everything
    timeline, fishing = model.timeline, np.zeros(prediction.numbers.shape)
    by_incident = prediction.fishing_multiplier[:, None] * prediction.selectivity.at_age[model.context.selectivity_row]
    np.add.at(fishing, (timeline.incident_step, timeline.incident_region), by_incident)
    natural = np.add.reduceat(prediction.uncapped_mortality - fishing, timeline.first_step)
    expected = 0.25 * np.exp(np.repeat(values[MORTALITY], 4))
    np.testing.assert_allclose(natural, np.broadcast_to(expected[:, None, None], natural.shape), rtol=1e-9)


@pytest.mark.parametrize(("group", "fishery", "table"), [(1, 0, "at_age"), (2, 1, "at_length")])
def test_deviations_reshape_a_curve_in_each_year_and_keep_its_mean(everything, group, fishery, table):
    model, values, prediction = everything
    name, incidents = f"selectivity.groups.{group}.deviations", model.data.incidents
    row = model.context.selectivity_row[(incidents.fishery == fishery) & (incidents.year == 2002)][0]
    steady = getattr(predict(model, values | {name: 0 * values[name]}).selectivity, table)[row]
    # The 4 oldest of the 10 ages are equal.
    position = np.minimum(np.arange(10), 6) / 6 if table == "at_age" else np.linspace(0, 1, 28)
    shape = steady * np.exp(np.interp(position, np.linspace(0, 1, values[name].shape[1]), values[name][2]))
    np.testing.assert_allclose(getattr(prediction.selectivity, table)[row], shape * steady.sum() / shape.sum())


def test_drawn_arrays_have_the_spread_of_their_densities(everything):
    """Twice the fall in log density from its peak is chi-squared, with a degree of freedom for each free element."""
    model, values, _ = everything
    terms, falls = bind(random_effects(model.engine.terms), values), {}
    for seed in range(20):
        prediction = predict(model, draw_random(model, values, seed))
        for name, term in terms.items():
            departures = term.departures(prediction)
            falls.setdefault(name, []).append(2 * (term.density(departures) - term.density(0 * departures)))
    for name, term in terms.items():
        freedom = len(model.parameters[name].free if term.elements is None else term.elements)
        assert abs(np.mean(falls[name]) - freedom) < 3.5 * np.sqrt(2 * freedom / 20), name


def test_a_peel_cuts_random_arrays_by_year_and_keeps_their_variances(everything):
    model, values, _ = everything
    peeled = peeled_model(model, values, peeled_data(model, 2))
    start = peeled.start | starting_values(model, values, peeled)
    for name, rows in {SELECTIVITY: 4, MORTALITY: 4, "indices.drift": 4, "recruitment.deviations": 16}.items():
        np.testing.assert_allclose(start[name], values[name][:rows])
    np.testing.assert_allclose(start["recruitment.regional_deviations"], values["recruitment.regional_deviations"][:16])
    assert start["recruitment.log_mean"] == values["recruitment.log_mean"]
    assert random_effects(peeled.context.terms).keys() == random_effects(model.context.terms).keys()
    assert start["effort.deviations.sd"].tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]


@pytest.mark.parametrize(
    ("data", "by_year", "message"),
    [
        (catches_only(), {"sd": 0.1}, "by_year: sd has no effect without random"),
        (catches_only(), {}, "by_year: found no random"),
        (catches_only(), AR1 | WARMED, "data.covariates names no table"),
        (with_temperature(5), AR1 | WARMED, "no value of 'temperature' for 2005-01"),
        (with_temperature(), AR1 | {"covariates": ["temprature"]}, "did you mean 'temperature'"),
        (with_temperature(), AR1 | {"covariates": ["temperature"] * 2}, "follows from the others"),
    ],
)
def test_deviations_that_cannot_be_built_are_refused(data, by_year, message):
    with pytest.raises(InputError, match=message):
        model_with(data, natural_mortality={"mean": 0.25, "by_year": by_year})
