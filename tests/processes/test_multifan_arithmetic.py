"""MULTIFAN-CL's accidents of arithmetic are options, which a version 1 file has and a new model does not."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcl_jax.formats.model_file import read_model_file, validate
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.spec.versions import migrated
from tests.selecting import Selecting
from tests.small import AGES, small_data, small_settings

RELEASE_OBJECTIVE = 145766.07971677525
"""Of `SETTINGS` at their start, by release 0.1."""

NODES = [-2.0, 0.5, -1.0]
SPLINE = {
    "form": "spline",
    "nodes": 3,
    "zero_youngest_ages": 2,
    "zero_oldest_ages": 1,
    "coefficients": {"start": NODES},
}
SETTINGS = small_settings(
    growth={"first_length": 32, "last_length": 130, "rate": 0.3, "richards_shape": 2, "sd": 7, "sd_trend": 0.4}
    | {"early_classes": 2, "early_offsets": [15, -15]},
    selectivity={
        "groups": [
            {"fisheries": [1, 3], **SPLINE},
            {"fisheries": [2], "form": "logistic", "zero_oldest_ages": 1, "increasing": True, "decline_penalty": 0.01},
            {"fisheries": [4], "form": "double_normal", "skew": 0.3},
        ]
    },
    recruitment={"penalties": {"size": 0}, "deviations": {"start": [0.4, -0.1, -0.3]}},
    stock_recruitment={"steepness": 0.7},
)


def weekly_data():
    """Yearly periods, fished on dates that are no whole number of twelfths into them."""
    data = small_data(years=3, periods_per_year=1)
    return replace(data, incidents=replace(data.incidents, week=data.incidents.week + 1), tags=None, weights=None)


@pytest.fixture(scope="module")
def new():
    return Selecting(SETTINGS | {"format_version": 2}, weekly_data())


@pytest.mark.parametrize("settings", [SETTINGS, migrated(SETTINGS)], ids=["version 1", "migrated"])
def test_a_version_1_file_has_the_objective_of_release_0_1(settings):
    components = Assembly(validate(settings, "model.toml"), weekly_data()).evaluate()[1]
    assert_allclose(sum(components.values()), RELEASE_OBJECTIVE, rtol=1e-12)


def test_in_a_new_model_the_spread_follows_the_mean_length_of_the_same_date(new):
    schedules, _, penalties = new()
    age = new.context.timeline.elapsed[:, None] + np.arange(AGES)
    length = (32**0.5 + (130**0.5 - 32**0.5) * np.expm1(-0.3 * age) / np.expm1(-0.3 * (AGES - 1))) ** 2
    assert_allclose(schedules.sd_length, 7 * np.exp(0.4 * (2 * (length - 32) / (130 - 32) - 1)))
    assert_allclose(penalties.get("selectivity_decline"), 0, atol=1e-12)


def test_in_a_new_model_a_spline_reaches_both_end_nodes_and_unselected_ages_are_not_caught(new):
    at_age = np.asarray(new()[1].at_age)[new.rows_of(0)[0]]
    assert_allclose(at_age[[2, 6]], (np.exp(NODES) / np.exp(NODES).mean())[[0, -1]])
    assert_allclose(at_age[[0, 1, -1]], 0, atol=1e-50)


@pytest.mark.parametrize("conditioned_on", ["effort", "catch"])
def test_unselected_ages_leave_the_gradient_finite(conditioned_on):
    settings = SETTINGS | {
        "format_version": 2,
        "catch": {"conditioned_on": conditioned_on, "fishing_mortality_limit": 1},
    }
    model = Assembly(validate(settings, "model.toml"), weekly_data())
    value, gradient = jax.jit(jax.value_and_grad(model.objective.__call__))(model.stated_vector())
    assert np.isfinite([value, *gradient]).all()


def test_an_import_has_every_option(on_effort, tmp_path):
    spec = read_model_file(on_effort.imported(tmp_path))
    tables = spec.growth.multifan, spec.selectivity.multifan, spec.stock_recruitment.multifan
    assert spec.format_version == 2
    assert all(value for table in tables for _, value in table)
    assert not spec.stock_recruitment.hold_every_recruitment
