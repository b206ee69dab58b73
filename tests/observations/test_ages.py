"""Ages at length under selectivity by length, against the joint distribution of age and length in the catch."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mfcl_jax import InputWarning, Model
from mfcl_jax.data import AgeLengthSamples
from mfcl_jax.formats.model_file import validate
from mfcl_jax.studies.simulation import predict
from tests.small import AGES, LENGTHS, small_data, small_settings

INCIDENT, FISH = 41, 1e6
LOGISTIC = {"form": "logistic", "by": "length", "midpoint": 70, "width": 20, "equal_oldest_ages": 1}
BY_LENGTH = {"groups": [{"fisheries": [1, 2, 3, 4, 5], **LOGISTIC}]}


def model_of(**sections):
    data = small_data()
    when = (column[[INCIDENT]] for column in (data.incidents.year, data.incidents.month, data.incidents.fishery))
    aged = AgeLengthSamples(*when, np.ones(1), np.full((1, LENGTHS.count, AGES), FISH / AGES))
    settings = small_settings(**{"selectivity": BY_LENGTH, **sections})
    return Model(validate(settings, "the test"), replace(data, tags=None, weights=None, age_lengths=aged))


@pytest.fixture(scope="module")
def catch():
    """The prediction, and from it the fish present by length and age, and the sampled gear's selectivity by length."""
    model = model_of(format_version=2)
    prediction, timeline = predict(model, None), model.timeline
    step, schedules = timeline.incident_step[INCIDENT], prediction.schedules
    mean, sd = (np.asarray(x)[timeline.stage[step]] for x in (schedules.mean_length, schedules.sd_length))
    density = stats.norm.pdf(LENGTHS.midpoints[:, None], mean, sd)
    present = np.asarray(prediction.mean_abundance)[step, timeline.incident_region[INCIDENT]] * density
    return (
        prediction,
        present,
        density,
        np.asarray(prediction.selectivity.at_length)[model.context.selectivity_row[INCIDENT]],
    )


def by_length(joint):
    return joint / joint.sum(axis=1, keepdims=True)


def test_the_ages_of_caught_fish_of_one_length_are_those_of_the_joint_distribution(catch):
    prediction, present, _, selectivity = catch
    found = model_of(format_version=2).context.terms["age_length"].age_given_length(prediction)
    np.testing.assert_allclose(found, by_length(present * selectivity[:, None]), rtol=1e-9, atol=1e-12)


def test_a_version_1_file_keeps_the_unselected_densities_and_is_warned(catch):
    prediction, present, density, selectivity = catch
    with pytest.warns(InputWarning, match="selection_within_age"):
        found = model_of().context.terms["age_length"].age_given_length(prediction)
    np.testing.assert_allclose(found, by_length(present * (selectivity @ density / density.sum(axis=0))), atol=1e-4)
    assert np.abs(found - by_length(present)).max() > 0.1


@pytest.mark.parametrize(
    "sections",
    [
        {"age_lengths": {"selection_within_age": False}},
        {"age_lengths": {"selection_within_age": True}},
        {"selectivity": {}},
    ],
)
def test_a_file_that_states_the_form_or_selects_by_age_is_not_warned(sections):
    assert not model_of(**sections).setting_warnings
