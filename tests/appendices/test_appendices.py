"""The engine against a loop version of the 2001 paper's appendices, on a small simulated stock."""

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcl_jax.formats.model_file import validate
from mfcl_jax.model.assembly import Assembly
from tests.appendices.objective import components
from tests.appendices.population import population
from tests.appendices.stock import SETTINGS
from tests.small import small_data

POPULATIONS = (
    "recruits",
    "before_movement",
    "numbers",
    "total_mortality",
    "catch_at_age",
    "catch",
    "spawning_biomass",
    "total_biomass",
)


@pytest.fixture(scope="module")
def model():
    return Assembly(validate(SETTINGS, "model.toml"), small_data())


def moved(model, seed):
    """Every free parameter moved from its start, so that no deviation or slope hides behind a zero."""
    return model.to_vector() + np.random.default_rng(seed).normal(0, 0.06, model.n_parameters)


@pytest.fixture(scope="module", params=[1, 2, 3])
def vector(model, request):
    return moved(model, request.param)


@eqx.filter_jit
def _fitted(objective, vector):
    def total(vector):
        prediction = objective.predict(vector)
        return objective.total(prediction), prediction.parameters

    return jax.value_and_grad(total, has_aux=True)(vector)


def fitted(model, vector):
    """The objective as the optimiser sees it, the parameters in natural units, and the gradient."""
    (total, values), gradient = jax.tree.map(np.asarray, _fitted(model.objective, vector))
    return total, values, gradient


def papers_total(model, vector):
    values = fitted(model, vector)[1]
    return sum(components(model.data, values, population(model.data, values)).values())


def test_populations_and_every_component_are_the_papers(model, vector):
    values = fitted(model, vector)[1]
    prediction, found = model.evaluate(values)
    fish = population(model.data, values)
    for name in POPULATIONS:
        assert_allclose(getattr(prediction, name), getattr(fish, name), rtol=1e-9, err_msg=name)
    assert found == pytest.approx(components(model.data, values, fish), rel=1e-9, abs=0)
    assert all(found.values())


def test_the_objective_that_is_fitted_is_the_sum_of_the_papers_components(model, vector):
    assert_allclose(fitted(model, vector)[0], papers_total(model, vector), rtol=1e-9)


def test_recruitment_meets_the_papers_constraints(model, vector):
    values = fitted(model, vector)[1]
    assert_allclose(values["recruitment.deviations"].sum(), 0, atol=1e-12)
    assert_allclose(values["recruitment.shares"].sum(), 1)
    assert_allclose(values["recruitment.regional_deviations"].sum(axis=0), 0, atol=1e-12)


def test_each_element_of_the_gradient_matches_finite_differences(model):
    vector, step = moved(model, 1), 1e-6
    differences = [
        (fitted(model, vector + step * unit)[0] - fitted(model, vector - step * unit)[0]) / (2 * step)
        for unit in np.eye(len(vector))
    ]
    assert_allclose(fitted(model, vector)[2], differences, rtol=1e-6, atol=1e-5)


def test_the_gradient_is_the_slope_of_the_papers_objective(model, vector):
    step = 1e-6 * np.random.default_rng(0).normal(size=len(vector))
    rise = papers_total(model, vector + step) - papers_total(model, vector - step)
    assert_allclose(fitted(model, vector)[2] @ step, rise / 2, rtol=1e-6)
