"""The engine against a loop version of a model with two sexes, movement, tags and ageing error."""

from dataclasses import replace

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcl_jax.data import AgeLengthSamples, AgeSamples
from mfcl_jax.formats.model_file import validate, with_settings
from mfcl_jax.model.assembly import Assembly
from tests.appendices import two_sexes as plain
from tests.appendices.stock import SETTINGS
from tests.appendices.test_appendices import POPULATIONS
from tests.appendices.two_sexes import FEMALE, MALE, UNSEXED
from tests.small import AGES, LENGTHS, small_data

GROWTH = {"first_length": 0.05, "last_length": -0.15, "rate": 0.2, "sd": -0.1, "sd_trend": 0.1}
LEVELS = [{"male_offsets": {"level": {"start": start}}} for start in (-0.4, [0.2, -0.5])] + [{}]
READING = {"sd": plain.READING_SD.tolist(), "bias": plain.READING_BIAS.tolist()}
TWO_SEXES = {
    "population.sexes": 2,
    "growth.male_offsets": {name: {"start": start} for name, start in GROWTH.items()},
    "weight_at_length.male_offsets": {"scale": {"start": -0.1}},
    "natural_mortality.male_offsets": {"start": [-0.1, 0.3]},
    "movement.male_offsets": {"rates": {"start": 0.5}, "age_slopes": {"start": -0.4}},
    "selectivity.groups": [a | b for a, b in zip(SETTINGS["selectivity"]["groups"], LEVELS, strict=True)],
    "recruitment.female_share": {"start": 0.42},
    "ageing_error.groups": [{"fisheries": plain.MISREADING_FISHERIES, **READING}],
    "age_lengths.truncate_spread": False,
}


def sexed_data():
    data, rng = small_data(), np.random.default_rng(3)
    incidents, tags = data.incidents, data.tags
    incident = np.array([np.flatnonzero(incidents.fishery == fishery)[2 + 7 * fishery] for fishery in (0, 0, 1, 2, 2)])
    sex = np.array([FEMALE, MALE, UNSEXED, FEMALE, MALE])
    when = incidents.year[incident], incidents.month[incident], incidents.fishery[incident]
    known = np.array([[1, 0], [0, 1], [0, 0]])[..., None] * tags.releases.counts[:, None]
    return replace(
        data,
        ages=AgeSamples(incident, rng.poisson(6, (len(sex), AGES)), sex),
        age_lengths=AgeLengthSamples(*when, np.ones(len(sex)), rng.poisson(0.2, (len(sex), LENGTHS.count, AGES)), sex),
        tags=replace(tags, releases=replace(tags.releases, sexed=known)),
    )


@pytest.fixture(scope="module")
def model():
    return Assembly(with_settings(validate(SETTINGS, "model.toml"), TWO_SEXES), sexed_data())


@eqx.filter_jit
def _evaluated(objective, vector):
    def total(vector):
        prediction = objective.predict(vector)
        return objective.total(prediction), (prediction, objective.engine.components(prediction))

    return jax.grad(total, has_aux=True)(vector)


def evaluated(model, vector):
    """The gradient, and the prediction and components, as the optimiser sees them."""
    return jax.device_get(_evaluated(model.objective, vector))


@pytest.fixture(scope="module")
def vector(model):
    """Anchored effort deviations of 0 take the observed catches."""
    start = np.where(model.anchored, 0, model.stated_vector())
    return start + np.random.default_rng(1).normal(0, 0.06, model.n_parameters)


def test_populations_and_every_component_are_those_of_the_loops(model, vector):
    prediction, found = evaluated(model, vector)[1]
    fish = plain.whole_stock(*plain.sexes(model.data, prediction.parameters))
    for name in POPULATIONS:
        assert_allclose(getattr(prediction, name), getattr(fish, name), rtol=1e-9, err_msg=name)
    assert found == pytest.approx(plain.components(model.data, prediction.parameters), rel=1e-9, abs=0)
    assert all(found.values())


@pytest.mark.parametrize("ending", ["female_share", "male_offsets", "last_length", "rates", "level", ""])
def test_the_gradient_is_the_slope_of_the_loops_objective(model, vector, ending):
    def total(vector):
        return sum(plain.components(model.data, evaluated(model, vector)[1][0].parameters).values())

    moving = model.per_free(lambda parameter: parameter.name.endswith(ending))
    step = 1e-6 * moving * np.random.default_rng(0).normal(size=len(vector))
    assert moving.any()
    assert_allclose(evaluated(model, vector)[0] @ step, (total(vector + step) - total(vector - step)) / 2, rtol=1e-5)
