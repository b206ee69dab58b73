"""Two sexes that are alike in every way make the model with one sex, but for a spawning biomass of females alone."""

from dataclasses import replace

import equinox as eqx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcl_jax.advice.status import build_status
from mfcl_jax.data import AgeLengthSamples
from mfcl_jax.formats.model_file import validate
from mfcl_jax.model.assembly import Assembly, on_device
from mfcl_jax.parameters.registry import bind
from tests.small import AGES, LENGTHS, small_data, small_settings

BY_LENGTH = {"groups": [{"fisheries": [fishery], "form": "logistic", "by": "length"} for fishery in range(1, 6)]}
CASES = {
    "effort": {
        "catch": {"added_per_age": 0.5, "fishing_mortality_limit": 0.01},
        "initial_population": {"curvature_penalty": 1},
        "tags": {"trace": True, "pooling": {"after_periods": 4}},
    },
    "catch": {
        "catch": {"conditioned_on": "catch", "cap": {"limit": 1.0, "penalised_above": 0.2}},
        "initial_population": {"form": "seasonal_equilibrium", "periods": 8, "spline": {"nodes": 3}},
        "selectivity": BY_LENGTH,
        "tags": {"ages_from": "growth_curve"},
    },
}


def with_ages(data):
    rows = np.array([2, 30, 41])
    when = (getattr(data.incidents, column)[rows] for column in ("year", "month", "fishery"))
    aged = np.random.default_rng(2).poisson(0.2, (len(rows), LENGTHS.count, AGES))
    return replace(data, age_lengths=AgeLengthSamples(*when, np.ones(len(rows)), aged))


@eqx.filter_jit
def _measured(status, engine, values):
    prediction = engine.predict(values)
    return prediction, engine.components(prediction), status(bind(engine, prediction.parameters), prediction)


def measured(sexes, sections):
    settings = small_settings(format_version=2, population={"age_classes": AGES, "sexes": sexes}, **sections)
    model = Assembly(validate(settings, "model.toml"), with_ages(small_data(years=4)))
    return _measured(on_device(build_status(model)), model.engine, model.start)


@pytest.fixture(scope="module", params=CASES)
def one_and_two(request):
    return measured(1, CASES[request.param]), measured(2, CASES[request.param])


def test_they_have_the_same_fish_and_half_the_spawning_biomass(one_and_two):
    (one, *_), (two, *_) = one_and_two
    assert_allclose(two.ages.over_sexes(two.numbers), one.numbers, rtol=1e-10)
    for name in ("total_biomass", "catch", "youngest"):
        assert_allclose(getattr(two, name), getattr(one, name), rtol=1e-10)
    assert_allclose(two.spawning_biomass, one.spawning_biomass / 2, rtol=1e-10)


def test_every_component_of_the_objective_is_the_same(one_and_two):
    (_, one, _), (_, two, _) = one_and_two
    assert {"length", "weight", "age_length", "tags"} < one.keys() == two.keys()
    for name in one:
        assert_allclose(two[name], one[name], rtol=1e-9, atol=1e-12, err_msg=name)


def test_msy_and_depletion_are_the_same(one_and_two):
    (*_, one), (*_, two) = one_and_two
    assert np.isfinite(one["msy"])
    for name in one:
        share = 0.5 if name.startswith("spawning_biomass") else 1
        assert_allclose(two[name], share * one[name], rtol=1e-8, err_msg=name)
